// The likelihood of a site on a grid of allele frequencies, for the model that all sites share.
//
// The frequency p is that of all the ALT alleles together. An individual's likelihood is a
// polynomial in p, whose degree is the ploidy. It is held as its coefficients in Bernstein's basis,
// in which term j is the binomial probability of j copies of ALT. For a diploid without inbreeding
// at a site with two alleles, the coefficients are simply the three genotype likelihoods.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "common/cpu.hpp"
#include "common/maximise.hpp"
#include "genotypes/genotype_space.hpp"

namespace seqimpute {

// The values at four neighbouring points of the grid, as one SIMD vector.
constexpr std::size_t chunk_points = 4;
typedef double GridChunk __attribute__((vector_size(8 * chunk_points), aligned(8), may_alias));

inline GridChunk& chunk_at(double* values) { return *reinterpret_cast<GridChunk*>(values); }
inline const GridChunk& chunk_at(const double* values) {
  return *reinterpret_cast<const GridChunk*>(values);
}

// It keeps 0 / 0 away at the two ends of the grid, where some genotypes are impossible.
constexpr double tiny_likelihood = 1e-290;

// Calls `work(terms)`. For diploids `terms` is a constant, which lets the compiler unroll the
// loops.
template <typename Work>
void with_terms(std::size_t terms, CpuPath path, Work work) {
  if (terms != 3) return work(terms);
  run_on(path, [&] { work(std::integral_constant<std::size_t, 3>{}); });
}

// The size of an array with a value for each term. A short one can be kept in registers.
template <typename Terms>
constexpr std::size_t most_terms = std::is_integral_v<Terms> ? max_ploidy + 1 : 3;

// It is reused from one site to the next.
class FrequencyGrid {
 public:
  // The points rise from 0 to 1. Arrays over the grid are padded to whole chunks.
  FrequencyGrid(const double* points, std::size_t size, CpuPath path);

  const Vector points;
  const std::size_t padded_size;
  const CpuPath path;

  // Sets `likelihoods` for some individuals, from their coefficients as [individual][term]. Each
  // individual's largest coefficient should be near 1.
  void find_likelihoods(const double* coefficients, std::size_t individuals, std::size_t terms);

  // Relative to the highest. They are 0 where they are negligible, as outside `begin` to `end`.
  Vector likelihoods;
  std::size_t begin = 0, end = 0;  // multiples of `chunk_points`

  // Sets `posterior`, and narrows `begin` and `end` to where it is not negligible.
  void find_posterior(const double* prior);
  Vector posterior;

  // For each individual and term: the posterior mean of that term over the individual's likelihood.
  // The posterior probability of a genotype is its own polynomial with these in place of the terms.
  void find_term_weights(const double* coefficients, std::size_t individuals,
                         double* weights) const;

  // The value of a polynomial at the chunk that begins at this point.
  template <typename Terms>
  void evaluate(const double* coefficients, Terms terms, std::size_t point, GridChunk& out) const {
    const double* basis = basis_.data() + point * terms;
    out = coefficients[0] * chunk_at(basis);
    for (std::size_t j = 1; j < terms; ++j)
      out += coefficients[j] * chunk_at(basis + j * chunk_points);
  }

  void set_terms(std::size_t terms);

 private:
  std::size_t guess_best_point(const double* coefficients, std::size_t individuals) const;
  void multiply_chunk(const double* coefficients, std::size_t individuals, std::size_t point);
  void narrow_to(const Vector& values, double least);

  std::size_t terms_ = 0;
  Vector basis_;                         // [chunk][term][point]
  std::vector<std::int64_t> exponents_;  // of two, which belong to `likelihoods` until it is scaled
};

// The number of ways to choose k of n.
double binomial(int n, int k);

}  // namespace seqimpute

// Finding the haplotypes that explain unphased genotypes, without listing every possible one.
#pragma once

#include <cstdint>
#include <exception>
#include <vector>

namespace seqimpute {

// For each individual and locus, two allele numbers. A missing one is negative, and comes first.
struct Genotypes {
  const std::int32_t* alleles;
  const double* weights;
  std::size_t individuals, loci;

  const std::int32_t* at(std::size_t individual, std::size_t locus) const {
    return alleles + 2 * (individual * loci + locus);
  }
};

// Two haplotypes, the lower number first, and the likelihood of an individual's genotypes given
// them.
struct Phase {
  std::int32_t first, second;
  double likelihood;
};

struct Haplotypes {
  std::vector<std::int32_t> alleles;  // haplotypes by loci
  std::vector<double> frequencies;
  double log_likelihood = 0;
  double work = 0;  // phases visited: a measure of time that is the same on every machine
};

struct Phases {
  std::vector<Phase> phases;
  std::vector<std::int64_t> ends;  // of each individual's
};

constexpr std::size_t most_phases = 2'000'000;
struct TooManyPhases : std::exception {};

// The likelihood has many peaks. In one pass, loci are added in turn; after each, EM runs from
// a partly random start and unlikely phases are dropped. Each pass leans on the best so far, at
// first `guide`, with some of its haplotypes forgotten. Passes go on until `work` is spent.
Haplotypes search_haplotypes(const Genotypes& genotypes, Haplotypes guide, int most_passes,
                             double work, std::uint64_t key);

// Every way in which two of these haplotypes make up each individual.
Phases all_phases(const Genotypes& genotypes, const std::int32_t* haplotypes, std::size_t count);

}  // namespace seqimpute

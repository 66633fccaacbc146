// Gibbs sampling of allele frequencies, by drawing the hidden genotypes.
#pragma once

#include "genotypes/frequency_fit.hpp"
#include "common/gibbs.hpp"

namespace seqimpute {

// The prior is a symmetric Dirichlet. With inbreeding, f is uniform from 0 to 1: the chance that a
// diploid's two alleles are copies of one.
class AlleleSampler {
 public:
  AlleleSampler(const GenotypeSet& set, const Observations& data, double prior, bool inbreeding,
                std::uint64_t key)
      : set_(set), data_(data), prior_(prior), inbreeding_(inbreeding), random_(key) {}

  Fit at;
  Vector probabilities;
  Vector counts;  // of each genotype among the data, as drawn

  void start();
  void draw_hidden();
  void draw_parameters();

  // Adds genotypes for the individuals of one observation, drawn given `probabilities`.
  void deal(const Observation& observation, Vector& to);

 private:
  void draw_frequencies();

  const GenotypeSet& set_;
  const Observations& data_;
  double prior_;
  bool inbreeding_;
  Random random_;
  Vector shapes_, tails_;
};

}  // namespace seqimpute

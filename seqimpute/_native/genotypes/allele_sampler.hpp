// Samples the posterior of allele frequencies by Gibbs sampling, with the individuals' genotypes as
// the hidden data. Run it with `run_gibbs`.
#pragma once

#include "common/gibbs.hpp"
#include "genotypes/frequency_fit.hpp"

namespace seqimpute {

// The frequencies have a symmetric Dirichlet prior with the parameter `prior`. With inbreeding, f
// is the probability that a diploid's two alleles are identical by descent, and its prior is
// uniform from 0 to 1.
class AlleleSampler {
 public:
  AlleleSampler(const GenotypeSet& set, const Observations& data, double prior, bool inbreeding,
                std::uint64_t seed)
      : set_(set), data_(data), prior_(prior), inbreeding_(inbreeding), random_(seed) {}

  // The current state.
  FrequencyFit parameters;
  Vector probabilities;    // of each genotype, under those parameters
  Vector genotype_counts;  // among the individuals, as drawn

  void start_chain();
  void draw_hidden_data();
  void draw_parameters();

  // Draws a genotype for each individual of one observation, and adds them to `counts`.
  void draw_genotypes(const Observation& observation, Vector& counts);

 private:
  void draw_frequencies();

  const GenotypeSet& set_;
  const Observations& data_;
  double prior_;
  bool inbreeding_;
  Random random_;
  Vector dirichlet_;  // the parameters that `draw_frequencies` uses
  Vector tail_sums_;  // kept between calls of `draw_genotypes`, to save allocating it
};

}  // namespace seqimpute

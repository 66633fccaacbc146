// Fitting each site in each population, and the estimates that follow from the fit.
#pragma once

#include <array>

#include "common/gibbs.hpp"
#include "genotypes/likelihoods.hpp"

namespace seqimpute {

struct EstimateOptions {
  const std::int32_t* population_of;  // each sample
  std::size_t populations;
  // Samples by draws: how often each sample counts. Draw 0 is the data; the rest are replicates.
  const std::uint8_t* weights;
  std::size_t draws;
  bool inbreeding_model, test, impute_missing;

  Chains chains;  // none, unless the posterior is wanted
  double prior;
  const std::uint64_t* keys;  // of each group's random stream
};

struct Draws {
  std::size_t count = 0;
  std::vector<double> genotypes, het;  // by draws, for each stratum's genotypes and each group
};

// models/hardy_weinberg.py documents these. A group is a site in a population, and a stratum is
// one ploidy in a group.
struct Estimates {
  std::vector<std::int64_t> n, n_missing, converged;
  std::vector<double> het_called, f, f_weight, lrt, exact_p;
  std::vector<double> frequencies;  // each group's alleles

  std::vector<std::int64_t> stratum_group, stratum_ploidy, stratum_n, stratum_size;
  std::vector<double> called;  // each stratum's genotypes

  Draws plugin, imputation, bayes_plugin, bayes_sampled, bayes_imputation;
  std::array<Draws*, 5> all_draws() {
    return {&plugin, &imputation, &bayes_plugin, &bayes_sampled, &bayes_imputation};
  }
};

Estimates estimate_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                         const EstimateOptions& options);

}  // namespace seqimpute

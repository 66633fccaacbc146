// Fits each site in each population, and computes the genotype frequencies that follow.
//
// Three words are used throughout:
//   a group is one site in one population;
//   a stratum is the individuals of one ploidy in a group;
//   a resample is one weighting of the samples. Resample 0 is the data as they are, and any others
//   are bootstrap replicates.
#pragma once

#include <array>

#include "common/gibbs.hpp"
#include "genotypes/likelihoods.hpp"

namespace seqimpute {

struct SiteOptions {
  const std::int32_t* population_of = nullptr;  // for each sample
  std::size_t populations = 0;
  const std::uint8_t* weights = nullptr;  // [sample][resample]: how many times the sample counts
  std::size_t resamples = 0;

  bool inbreeding_model = false;     // base the estimates on the fit with inbreeding
  bool test_hardy_weinberg = false;  // also compute f, the likelihood ratio and the exact test
  bool impute_missing = false;       // include the individuals without data in the estimates

  McmcSettings mcmc;                     // with no draws, the posterior is not sampled
  double prior = 1;                      // the Dirichlet parameter of each allele
  const std::uint64_t* seeds = nullptr;  // for each group's sampler
};

// The values of one estimator, with a column for each resample or for each posterior draw.
struct EstimatorValues {
  std::size_t columns = 0;
  std::vector<double> genotype_frequencies;  // a row for each genotype of each stratum
  std::vector<double> heterozygosity;        // a row for each group
};

// This becomes seqimpute.models.genotypes.hardy_weinberg.SiteEstimates. Groups are in order of
// site, and then of population. Whatever is undefined is NaN.
struct SiteEstimates {
  // For each group
  std::vector<std::int64_t> n;          // the individuals that the estimates cover
  std::vector<std::int64_t> n_missing;  // the individuals without data
  std::vector<std::int64_t> converged;  // 1 if the fits of all resamples did, and otherwise 0
  std::vector<double> het_called;       // the heterozygosity of the most likely genotypes
  std::vector<double> f;                // the inbreeding coefficient
  std::vector<double> f_weight;         // the expected heterozygosity in the fit that gave f
  std::vector<double> lrt;              // the likelihood ratio statistic for f = 0
  std::vector<double> exact_p;

  // For each allele of each group
  std::vector<double> frequencies;

  // For each stratum
  std::vector<std::int64_t> stratum_group, stratum_ploidy, stratum_n;
  std::vector<std::int64_t> stratum_size;  // its number of genotypes

  // For each genotype of each stratum: its frequency among the individuals' most likely genotypes
  std::vector<double> called;

  EstimatorValues plugin, imputation;                             // for each resample
  EstimatorValues bayes_plugin, bayes_sampled, bayes_imputation;  // for each posterior draw

  std::array<EstimatorValues*, 5> all_estimators() {
    return {&plugin, &imputation, &bayes_plugin, &bayes_sampled, &bayes_imputation};
  }
};

SiteEstimates estimate_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                             const SiteOptions& options);

}  // namespace seqimpute

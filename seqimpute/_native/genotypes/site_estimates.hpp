// Fits each site in each population, and computes the genotype frequencies that follow.
// site_data.hpp explains the words group, stratum and resample.
#pragma once

#include <array>

#include "common/gibbs.hpp"
#include "genotypes/site_polynomials.hpp"

namespace seqimpute {

struct SiteOptions {
  Samples samples;
  SharedModel shared;  // if there is one, the estimates are based on it
  CpuPath path = CpuPath::portable;

  bool inbreeding_model = false;     // base the estimates on the fit with inbreeding
  bool test_hardy_weinberg = false;  // also compute f, the likelihood ratio and the exact test
  bool impute_missing = false;       // include the individuals without data in the estimates
  bool sum_individuals = false;      // fill `individual_sums`
  bool list_genotypes = false;       // fill `sample_ploidies` and `sample_genotypes`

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

// What is summed over the sites for each sample, except where it is haploid.
enum IndividualSum {
  sites_with_data,
  sites_included,  // those, and any at which its genotype is imputed without data
  het_called_sum,
  het_expected_sum,  // under Hardy-Weinberg
  het_plugin_sum,
  het_imputation_sum,
  // Under the shared model. The score is the derivative of the log-likelihood in the sample's F.
  score_sum,
  squared_score_sum,
  het_times_score_sum,
  individual_sum_count
};

// Those sums are whole multiples of this, so that the order of adding them can't change a result.
constexpr double sum_unit = 0x1p-34;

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
  std::vector<std::int64_t> monomorphic;  // 1 if the fit finds only one allele among the samples
  // The mean over individuals with data of P (1 - P), with P the posterior chance to be
  // heterozygous. It is 0 for certain genotypes, and is not computed under the shared model.
  std::vector<double> het_variance;

  // For each allele of each group
  std::vector<double> frequencies;

  // For each stratum
  std::vector<std::int64_t> stratum_group, stratum_ploidy, stratum_n;
  std::vector<std::int64_t> stratum_size;  // its number of genotypes

  // For each genotype of each stratum: its frequency among the individuals' most likely genotypes
  std::vector<double> called;

  std::vector<std::int64_t> individual_sums;  // [sample][IndividualSum]

  // For each site and sample: its ploidy, or 0 if it lacks the chromosome. Each then has the
  // posterior of every genotype of that ploidy, which is NaN if its population has no data.
  std::vector<std::int32_t> sample_ploidies;
  std::vector<double> sample_genotypes;

  EstimatorValues plugin, imputation;                             // for each resample
  EstimatorValues bayes_plugin, bayes_sampled, bayes_imputation;  // for each posterior draw

  std::array<EstimatorValues*, 5> all_estimators() {
    return {&plugin, &imputation, &bayes_plugin, &bayes_sampled, &bayes_imputation};
  }
};

SiteEstimates estimate_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                             const SiteOptions& options);

}  // namespace seqimpute

// The genotypes that a fitted model expects in one group, for all its individuals or for one.
//
// There are two kinds of fit, with the same methods. In `OwnFit` the site has its own frequencies,
// and individuals with the same likelihoods are alike. In `SharedFit` the frequency has a
// posterior distribution, and each individual has its own inbreeding coefficient.
#pragma once

#include "genotypes/site_polynomials.hpp"

namespace seqimpute {

// Of one individual at one site.
struct Heterozygosity {
  double expected = 0;  // under Hardy-Weinberg
  double plugin = 0, imputation = 0;
  double score = 0;  // the derivative of the log-likelihood in the individual's F, if it has one
};

class OwnFit {
 public:
  explicit OwnFit(SiteData& data) : data_(data) {}

  void load(const FrequencyFit& fit);
  Vector probabilities;  // of each genotype

  // Call `prepare_individuals` before `of_individual`.
  void prepare_individuals();
  Heterozygosity of_individual(std::size_t member) const {
    return of_pattern_[data_.pattern_of[data_.members()[member]]];
  }

  // Writes the posterior probability of each genotype of the individual's ploidy.
  void write_genotypes(std::size_t member, double* out);

 private:
  SiteData& data_;
  FrequencyFit fit_;
  std::vector<Heterozygosity> of_pattern_;
};

class SharedFit {
 public:
  SharedFit(SiteData& data, const Samples& samples, const SharedModel& model, CpuPath path);

  void load(std::size_t population, std::size_t resample);
  Vector frequencies() const;  // the posterior mean, for each allele

  // Each sets the expected number of individuals with each genotype. Individuals without data are
  // counted only if they are to be imputed.
  void count_by_plugin(bool impute_missing, Vector& counts);
  void count_by_imputation(bool impute_missing, Vector& counts);
  double expected_heterozygosity(const Stratum& stratum) const;

  // As in `OwnFit`, but only for the original data.
  void prepare_individuals();
  Heterozygosity of_individual(std::size_t member) const;
  void write_genotypes(std::size_t member, double* out);

 private:
  // The posterior mean of one of the InbredPolynomials, given the means of its terms.
  double mean(const double* polynomial, const double* term_means, double f) const {
    double sum = 0;
    for (std::size_t j = 0; j < terms_; ++j)
      sum += (polynomial[j] + f * polynomial[terms_ + j]) * term_means[j];
    return sum;
  }
  bool is_counted(std::size_t pattern, bool impute_missing) const;

  SiteData& data_;
  const Samples& samples_;
  const SharedModel& model_;
  FrequencyGrid grid_;
  SitePolynomials polynomials_;
  std::size_t terms_ = 0;
  std::vector<std::size_t> drawn_;  // the samples, each as often as the resample has it
  Vector term_weights_;             // [drawn sample][term]
  Vector term_means_;               // those of an individual without data
  // For each pattern: the sums over its individuals of the term weights, and of F times those
  InbredPolynomials weight_sums_;
  Vector inbreeding_sums_, pattern_sizes_;
  InbredPolynomials heterozygotes_;  // for each pattern, their part in its likelihood
  Vector before_data_;  // for each pattern, the heterozygosity that its ploidy has with F = 0
};

}  // namespace seqimpute

#include "genotypes/site_posterior.hpp"

#include <numeric>

namespace seqimpute {
namespace {

double sum_of_heterozygotes(const GenotypeSet& set, const Stratum& stratum, const Vector& values) {
  double sum = 0;
  for (std::size_t g = stratum.begin; g < stratum.end; ++g)
    if (!set.genotypes[g].homozygous()) sum += values[g];
  return sum;
}

}  // namespace

// ---- A site's own fit ----

void OwnFit::load(const FrequencyFit& fit) {
  fit_ = fit;
  genotype_probabilities(data_.set, fit, probabilities);
}

void OwnFit::prepare_individuals() {
  Vector at_equilibrium;
  genotype_probabilities(data_.set, FrequencyFit{fit_.frequencies}, at_equilibrium);
  of_pattern_.resize(data_.pattern_total);
  for (const Stratum& stratum : data_.strata) {
    const double expected = sum_of_heterozygotes(data_.set, stratum, at_equilibrium);
    const double plugin = sum_of_heterozygotes(data_.set, stratum, probabilities);
    for (const std::size_t k : data_.patterns_present) {
      if (data_.patterns[k].ploidy != stratum.ploidy) continue;
      const Observation observation = data_.observation_of(k);
      double joint = 0;
      for (const GenotypeLikelihood& entry : observation) {
        const std::size_t g = observation.index_of(entry);
        if (!data_.set.genotypes[g].homozygous()) joint += entry.value * probabilities[g];
      }
      of_pattern_[k] = {expected, plugin, joint / observation.likelihood(probabilities)};
    }
  }
}

void OwnFit::write_genotypes(std::size_t member, double* out) {
  const Observation observation = data_.observation_of(data_.pattern_of[data_.members()[member]]);
  const std::size_t first = data_.stratum_of(observation.ploidy).begin;
  const double likelihood = observation.likelihood(probabilities);
  for (const GenotypeLikelihood& entry : observation) {
    const std::size_t g = observation.index_of(entry);
    out[g - first] = entry.value * probabilities[g] / likelihood;
  }
}

// ---- The shared model ----

SharedFit::SharedFit(SiteData& data, const Samples& samples, const SharedModel& model, CpuPath path)
    : data_(data), samples_(samples), model_(model), grid_(model.points, model.grid_size, path) {}

void SharedFit::load(std::size_t population, std::size_t resample) {
  polynomials_.load(data_);
  terms_ = polynomials_.terms;
  drawn_.clear();
  for (const std::size_t sample : data_.members())
    for (unsigned times = samples_.weight(sample, resample); times > 0; --times)
      drawn_.push_back(sample);
  polynomials_.fill_grid(data_, drawn_, model_.inbreeding, grid_);
  grid_.find_posterior(model_.priors + population * model_.grid_size);

  term_weights_.resize(drawn_.size() * terms_);
  grid_.find_term_weights(polynomials_.coefficients.data(), drawn_.size(), term_weights_.data());
  const Vector no_data(terms_, 1);
  term_means_.resize(terms_);
  grid_.find_term_weights(no_data.data(), 1, term_means_.data());

  weight_sums_.reset(data_.pattern_total, terms_);
  inbreeding_sums_.assign(data_.pattern_total, 0);
  pattern_sizes_.assign(data_.pattern_total, 0);
  with_terms(terms_, CpuPath::portable, [&](auto terms) {
    for (std::size_t i = 0; i < drawn_.size(); ++i) {
      const std::size_t pattern = data_.pattern_of[drawn_[i]];
      const double f = model_.inbreeding[drawn_[i]];
      double* sums = weight_sums_[pattern];
      for (std::size_t j = 0; j < terms; ++j) {
        sums[j] += term_weights_[i * terms + j];
        sums[terms + j] += f * term_weights_[i * terms + j];
      }
      inbreeding_sums_[pattern] += f;
      ++pattern_sizes_[pattern];
    }
  });
}

Vector SharedFit::frequencies() const {
  double alt = 0;
  for (std::size_t j = 1; j < terms_; ++j) alt += term_means_[j] * j / (terms_ - 1);
  Vector result{1 - alt};
  for (const double share : polynomials_.shares) result.push_back(alt * share);
  return result;
}

bool SharedFit::is_counted(std::size_t pattern, bool impute_missing) const {
  const Pattern& found = data_.patterns[pattern];
  return found.evidence != Evidence::none || (impute_missing && !found.is_absent);
}

void SharedFit::count_by_plugin(bool impute_missing, Vector& counts) {
  for (const Stratum& stratum : data_.strata) {
    double individuals = 0, inbreeding = 0;
    for (const std::size_t k : data_.patterns_present) {
      if (data_.patterns[k].ploidy != stratum.ploidy || !is_counted(k, impute_missing)) continue;
      individuals += pattern_sizes_[k];
      inbreeding += inbreeding_sums_[k];
    }
    const double f = individuals > 0 ? inbreeding / individuals : 0;
    for (std::size_t g = stratum.begin; g < stratum.end; ++g)
      counts[g] = individuals * mean(polynomials_.genotypes[g], term_means_.data(), f);
  }
}

void SharedFit::count_by_imputation(bool impute_missing, Vector& counts) {
  std::fill(counts.begin(), counts.end(), 0);
  for (const std::size_t k : data_.patterns_present) {
    if (!is_counted(k, impute_missing)) continue;
    const Observation observation = data_.observation_of(k);
    for (const GenotypeLikelihood& entry : observation) {
      const std::size_t g = observation.index_of(entry);
      const double* polynomial = polynomials_.genotypes[g];
      const double sum =
          std::inner_product(polynomial, polynomial + 2 * terms_, weight_sums_[k], 0.0);
      counts[g] += entry.value * polynomials_.scales[k] * sum;
    }
  }
}

double SharedFit::expected_heterozygosity(const Stratum& stratum) const {
  double sum = 0;
  for (std::size_t g = stratum.begin; g < stratum.end; ++g)
    if (!data_.set.genotypes[g].homozygous())
      sum += mean(polynomials_.genotypes[g], term_means_.data(), 0);
  return sum;
}

void SharedFit::prepare_individuals() {
  heterozygotes_.reset(data_.pattern_total, terms_);
  before_data_.resize(data_.pattern_total);
  for (const Stratum& stratum : data_.strata) {
    const double expected = expected_heterozygosity(stratum);
    for (const std::size_t k : data_.patterns_present) {
      if (data_.patterns[k].ploidy != stratum.ploidy) continue;
      before_data_[k] = expected;
      const Observation observation = data_.observation_of(k);
      for (const GenotypeLikelihood& entry : observation) {
        const std::size_t g = observation.index_of(entry);
        if (!data_.set.genotypes[g].homozygous())
          heterozygotes_.add(k, entry.value * polynomials_.scales[k], polynomials_.genotypes[g]);
      }
    }
  }
}

Heterozygosity SharedFit::of_individual(std::size_t member) const {
  const std::size_t sample = drawn_[member], pattern = data_.pattern_of[sample];
  const double f = data_.patterns[pattern].ploidy == 2 ? model_.inbreeding[sample] : 0;
  const double* weights = &term_weights_[member * terms_];
  const double* slopes = polynomials_.likelihoods[pattern] + terms_;
  return {before_data_[pattern], (1 - f) * before_data_[pattern],
          mean(heterozygotes_[pattern], weights, f),
          std::inner_product(slopes, slopes + terms_, weights, 0.0)};
}

void SharedFit::write_genotypes(std::size_t member, double* out) {
  const std::size_t sample = drawn_[member], pattern = data_.pattern_of[sample];
  const Observation observation = data_.observation_of(pattern);
  const std::size_t first = data_.stratum_of(observation.ploidy).begin;
  for (const GenotypeLikelihood& entry : observation) {
    const std::size_t g = observation.index_of(entry);
    out[g - first] =
        entry.value * polynomials_.scales[pattern] *
        mean(polynomials_.genotypes[g], &term_weights_[member * terms_], model_.inbreeding[sample]);
  }
}

}  // namespace seqimpute

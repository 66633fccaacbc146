#include "genotypes/phenotype_model.hpp"

#include <cmath>

#include "genotypes/allele_sampler.hpp"

namespace seqimpute {
namespace {

void append(Vector& target, const Vector& values) {
  target.insert(target.end(), values.begin(), values.end());
}

}  // namespace

Observations PhenotypeModel::observations(const double* counts) const {
  constexpr int ploidy = 2;
  Observations data;
  std::size_t begin = 0;
  for (std::size_t k = 0; k < ends.size(); ++k) {
    if (counts[k] > 0)
      data.push_back({entries.data() + begin, entries.data() + ends[k], 0, ploidy, counts[k]});
    begin = ends[k];
  }
  return data;
}

PhenotypeFit PhenotypeModel::fit(const Observations& data, Vector start, bool inbreeding) const {
  FrequencyFit best = fit_hardy_weinberg(set, data, std::move(start));
  std::vector<FrequencyFit> candidates;
  if (inbreeding) {
    FrequencyFit hardy_weinberg = best;
    best = fit_inbreeding(set, data, hardy_weinberg, &candidates);
    candidates.push_back(hardy_weinberg);
    compare_fits(set, data, hardy_weinberg, best);
  }
  PhenotypeFit result{best, Vector(set.genotypes.size()), log_likelihood(set, data, best)};

  // Phenotypes may not determine f. That shows as a tie between fits with different values of it.
  const double tie = result.log_likelihood - 1e-11 * (1 + std::fabs(result.log_likelihood));
  for (const FrequencyFit& candidate : candidates)
    if (log_likelihood(set, data, candidate) > tie)
      result.f_spread = std::max(result.f_spread, std::fabs(candidate.f - best.f));

  Vector probabilities;
  genotype_probabilities(set, best, probabilities);
  add_expected_counts(data, probabilities, result.expected_counts);
  return result;
}

PhenotypeDraws PhenotypeModel::sample(const Observations& data, double prior, bool inbreeding,
                                      const McmcSettings& mcmc, std::uint64_t seed) const {
  PhenotypeDraws draws;
  draws.sampled_counts.reserve(mcmc.draws() * set.genotypes.size());
  draws.expected_counts.reserve(mcmc.draws() * set.genotypes.size());
  AlleleSampler sampler(set, data, prior, inbreeding, seed);
  run_gibbs(mcmc, sampler, [&](std::size_t) {
    Vector expected_counts(set.genotypes.size());
    add_expected_counts(data, sampler.probabilities, expected_counts);
    append(draws.frequencies, sampler.parameters.frequencies);
    draws.f.push_back(sampler.parameters.f);
    append(draws.sampled_counts, sampler.genotype_counts);
    append(draws.expected_counts, expected_counts);
  });
  return draws;
}

}  // namespace seqimpute

#include "io/sample_coverage.hpp"

#include <algorithm>

namespace seqimpute {

SampleCoverage sum_coverage(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                            const std::int32_t* population_of, bool impute_missing) {
  const std::size_t samples = likelihoods.samples;
  const std::vector<std::int64_t> zeros(samples);
  SampleCoverage coverage{zeros, zeros, zeros};
  std::vector<bool> population_has_data;
  for (const std::size_t site : sites) {
    population_has_data.assign(samples, false);
    for (std::size_t sample = 0; sample < samples; ++sample) {
      const Pattern& pattern = likelihoods.pattern_of(site, sample);
      if (pattern.evidence == Evidence::none) continue;
      population_has_data[population_of[sample]] = true;
      if (pattern.ploidy == 1) ++coverage.haploid_sites[sample];
    }
    if (likelihoods.depths.empty()) continue;

    const std::int32_t* depths = &likelihoods.depths[site * samples];
    const auto is_known = [](std::int32_t depth) { return depth != unknown_depth; };
    if (std::none_of(depths, depths + samples, is_known)) continue;
    for (std::size_t sample = 0; sample < samples; ++sample) {
      const Pattern& pattern = likelihoods.pattern_of(site, sample);
      if (pattern.ploidy == 1 || pattern.is_absent) continue;
      // Callers write a bare "./." for a sample without reads, so that counts as a depth of 0.
      const bool is_counted = pattern.evidence == Evidence::none
                                  ? impute_missing && population_has_data[population_of[sample]]
                                  : is_known(depths[sample]);
      if (!is_counted) continue;
      ++coverage.sites_with_depth[sample];
      if (is_known(depths[sample])) coverage.reads[sample] += depths[sample];
    }
  }
  return coverage;
}

}  // namespace seqimpute

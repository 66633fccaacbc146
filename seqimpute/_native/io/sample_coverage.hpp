// How well each sample is covered by reads, for the table of individuals.
#pragma once

#include "genotypes/likelihoods.hpp"

namespace seqimpute {

// Each has a count for every sample.
struct SampleCoverage {
  // Over the sites that the sample's heterozygosity is a mean of, where its depth is known
  std::vector<std::int64_t> reads, sites_with_depth;
  std::vector<std::int64_t> haploid_sites;  // at which it has data
};

// `population_of` has a number for each sample, which is below the number of samples.
SampleCoverage sum_coverage(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                            const std::int32_t* population_of, bool impute_missing);

}  // namespace seqimpute

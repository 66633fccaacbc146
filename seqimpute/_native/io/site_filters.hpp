// The options that work on likelihoods that have been read, and so are the same for every format.
#pragma once

#include "genotypes/likelihoods.hpp"

namespace seqimpute {

// Takes the data away from every sample that lacks a complete call.
void drop_uncalled(Likelihoods& likelihoods);

// `ploidies` is [site][sex]. A negative ploidy keeps what the file says, and 0 makes the samples
// absent. It throws ScanError if there would be too many genotypes.
void set_ploidies(Likelihoods& likelihoods, const std::int32_t* ploidies, std::size_t sexes,
                  const std::int32_t* sex_of);

// For each site, the share of samples that have data, among those that are not absent.
std::vector<double> call_rates(const Likelihoods& likelihoods);

}  // namespace seqimpute

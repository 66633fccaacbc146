// Looks for likelier haplotypes by simulated annealing.
//
// With many alleles, most haplotypes are seen once or twice. EM can't bring back a haplotype whose
// frequency has fallen to 0, so it stops at one of a great many local maxima. Annealing gives every
// individual one phase, and redraws each in turn given all the others. It favours phases whose
// haplotypes others carry, and does so more strictly as the temperature falls.
#pragma once

#include "genotypes/haplotype_search.hpp"

namespace seqimpute {

// The temperature falls over `sweeps` visits to each individual, or faster if the work would
// otherwise exceed `work_budget`. Work is counted in comparisons of haplotypes, not in seconds, so
// that the result is the same on every machine.
//
// The weights must be whole numbers. The frequencies that it returns are only a start for a precise
// fit, and it does not compute their log-likelihood.
Haplotypes anneal_haplotypes(const UnphasedGenotypes& genotypes, const Haplotypes& start,
                             int sweeps, double work_budget, std::uint64_t seed);

}  // namespace seqimpute

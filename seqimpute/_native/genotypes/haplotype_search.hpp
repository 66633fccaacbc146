// Finds the haplotypes that best explain unphased genotypes. The possible haplotypes double with
// each locus, so it searches among them instead of listing them all.
#pragma once

#include <cstdint>
#include <exception>
#include <vector>

namespace seqimpute {

// Two allele numbers for each individual and locus. A missing allele is negative, and comes first.
struct UnphasedGenotypes {
  const std::int32_t* alleles;  // [individual][locus][2]
  const double* weights;        // how many times each individual counts
  std::size_t individuals, loci;

  const std::int32_t* call(std::size_t individual, std::size_t locus) const {
    return alleles + 2 * (individual * loci + locus);
  }
};

// The likelihood of the call at one locus, given the alleles a and b on the two haplotypes.
inline double call_likelihood(const std::int32_t* call, std::int32_t a, std::int32_t b) {
  const bool both_missing = call[1] < 0, one_missing = call[0] < 0;
  if (both_missing) return 1;
  if (one_missing) {  // the allele that was seen is equally likely to be from either haplotype
    const int copies = (a == call[1] ? 1 : 0) + (b == call[1] ? 1 : 0);
    return 0.5 * copies;
  }
  const bool matches = (a == call[0] && b == call[1]) || (a == call[1] && b == call[0]);
  return matches ? 1 : 0;
}

// The same over all loci, for an individual with these two haplotypes.
inline double phase_likelihood(const UnphasedGenotypes& genotypes, std::size_t individual,
                               const std::int32_t* first, const std::int32_t* second) {
  double likelihood = 1;
  for (std::size_t locus = 0; locus < genotypes.loci && likelihood > 0; ++locus)
    likelihood *= call_likelihood(genotypes.call(individual, locus), first[locus], second[locus]);
  return likelihood;
}

// One way to make an individual from two haplotypes, with the likelihood of its calls given them.
struct Phase {
  std::int32_t first, second;  // the lower haplotype number is first
  double likelihood;
};

// The possible phases of every individual.
struct PhaseLists {
  std::vector<Phase> phases;
  std::vector<std::int64_t> ends;  // where each individual's phases end
};

struct Haplotypes {
  std::vector<std::int32_t> alleles;  // [haplotype][locus]
  std::vector<double> frequencies;
  double log_likelihood = 0;
};

// A limit on memory, over all individuals. Both functions below throw TooManyPhases beyond it.
constexpr std::size_t max_phases = 2'000'000;
struct TooManyPhases : std::exception {};

// The likelihood has many local maxima, so the search makes several randomised passes and returns
// the best. A pass adds the loci one at a time. After each, it runs EM from a partly random start,
// and drops the phases that have become improbable.
//
// The start favours a random subset of the best haplotypes so far. For the first pass those are
// `guide`, which may be empty.
//
// There is at least one pass. They stop at `max_passes`, or when `work_budget` is spent. Work is
// counted in phases visited, not in seconds, so that the result is the same on every machine.
Haplotypes search_haplotypes(const UnphasedGenotypes& genotypes, Haplotypes guide, int max_passes,
                             double work_budget, std::uint64_t seed);

// Every way to make each individual from two of these `count` haplotypes.
PhaseLists all_phases(const UnphasedGenotypes& genotypes, const std::int32_t* haplotypes,
                      std::size_t count);

}  // namespace seqimpute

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

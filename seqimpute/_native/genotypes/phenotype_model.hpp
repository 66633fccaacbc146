// Estimates allele frequencies from phenotypes that allow several genotypes, such as blood groups.
//
// The haplotype analysis uses this too: haplotypes take the place of alleles, and an individual's
// unphased genotypes are its phenotype.
#pragma once

#include "common/gibbs.hpp"
#include "genotypes/frequency_fit.hpp"

namespace seqimpute {

struct PhenotypeFit {
  FrequencyFit parameters;
  Vector expected_counts;  // of each genotype, given the phenotypes
  double log_likelihood = 0;
  double f_spread = 0;  // the distance to the farthest other f that was found to fit equally well
};

// Each vector holds its values for the first posterior draw, then for the second, and so on.
struct PhenotypeDraws {
  Vector frequencies;
  Vector f;
  Vector sampled_counts;   // of each genotype, as drawn
  Vector expected_counts;  // of each genotype, given the phenotypes and that draw's parameters
};

// For each phenotype, the diploid genotypes that can produce it, and their likelihoods.
struct PhenotypeModel {
  GenotypeSet set;
  std::vector<GenotypeLikelihood> entries;
  std::vector<std::size_t> ends;  // where each phenotype's entries end

  // `counts` has the number of individuals with each phenotype.
  Observations observations(const double* counts) const;

  PhenotypeFit fit(const Observations& data, Vector start, bool inbreeding) const;
  PhenotypeDraws sample(const Observations& data, double prior, bool inbreeding,
                        const McmcSettings& mcmc, std::uint64_t seed) const;
};

}  // namespace seqimpute

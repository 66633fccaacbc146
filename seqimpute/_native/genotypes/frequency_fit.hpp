// Allele frequencies by maximum likelihood, under Hardy-Weinberg or with inbreeding.
#pragma once

#include "genotypes/genotype_space.hpp"
#include "genotypes/likelihoods.hpp"
#include "common/maximise.hpp"

namespace seqimpute {

// Individuals who share their likelihoods. An entry's genotype is number `offset` + its own.
struct Observation {
  const Entry *first, *last;
  std::size_t offset;
  int ploidy;
  double weight;

  const Entry* begin() const { return first; }
  const Entry* end() const { return last; }
  double chance(const Vector& probabilities) const {
    double sum = 0;
    for (const Entry& entry : *this) sum += entry.value * probabilities[offset + entry.genotype];
    return sum;
  }
};

using Observations = std::vector<Observation>;

struct Fit {
  Vector frequencies;
  double f = 0;
  bool converged = true;
};

// Inbreeding acts on diploids. Other ploidies stay in Hardy-Weinberg proportions.
void genotype_probabilities(const GenotypeSet& set, const Fit& fit, Vector& probabilities);
double log_likelihood(const GenotypeSet& set, const Observations& data, const Fit& fit);

// Adds to `counts` the number of individuals expected to have each genotype, given their data.
void add_posteriors(const Observations& data, const Vector& probabilities, Vector& counts);

// For any alleles and ploidy. The start need not sum to 1.
Fit fit_hardy_weinberg(const GenotypeSet& set, const Observations& data, Vector start);
// `peaks`, if given, gets every peak that was climbed.
Fit fit_inbreeding(const GenotypeSet& set, const Observations& data, const Fit& hardy_weinberg,
                   std::vector<Fit>* peaks = nullptr);

// The log-likelihood that inbreeding gains. If that is within rounding, `inbred` becomes `null`.
// Either has converged only if both have.
double gain_over(const GenotypeSet& set, const Observations& data, Fit& null, Fit& inbred);

}  // namespace seqimpute

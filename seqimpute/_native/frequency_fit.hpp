// Allele frequencies by maximum likelihood, under Hardy-Weinberg or with inbreeding.
#pragma once

#include "genotype_space.hpp"
#include "likelihoods.hpp"
#include "maximise.hpp"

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

// For any alleles and ploidy. The inbreeding fit may be no better than Hardy-Weinberg's.
Fit fit_hardy_weinberg(const GenotypeSet& set, const Observations& data);
Fit fit_inbreeding(const GenotypeSet& set, const Observations& data, const Fit& hardy_weinberg);

}  // namespace seqimpute

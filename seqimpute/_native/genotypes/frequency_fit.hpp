// Estimates allele frequencies by maximum likelihood, under Hardy-Weinberg or with inbreeding.
//
// It works for any number of alleles and any ploidy, and for any data that can be given as genotype
// likelihoods: reads, calls, phenotypes, or the possible phases of unphased genotypes.
#pragma once

#include "common/maximise.hpp"
#include "genotypes/genotype_space.hpp"
#include "genotypes/likelihoods.hpp"

namespace seqimpute {

// Individuals who all have the same genotype likelihoods. Iterate over it to get those.
struct Observation {
  const GenotypeLikelihood* entries_begin;
  const GenotypeLikelihood* entries_end;
  std::size_t offset;  // where the genotypes of this ploidy start in the GenotypeSet
  int ploidy;
  double count;  // of individuals

  const GenotypeLikelihood* begin() const { return entries_begin; }
  const GenotypeLikelihood* end() const { return entries_end; }
  std::size_t size() const { return entries_end - entries_begin; }

  // The place in the GenotypeSet of an entry's genotype.
  std::size_t index_of(const GenotypeLikelihood& entry) const { return offset + entry.genotype; }

  // The likelihood for one individual, given the probability of each genotype in the set.
  double likelihood(const Vector& probabilities) const {
    double sum = 0;
    for (const GenotypeLikelihood& entry : *this)
      sum += entry.value * probabilities[index_of(entry)];
    return sum;
  }
};

using Observations = std::vector<Observation>;

struct FrequencyFit {
  Vector frequencies;  // of the alleles
  double f = 0;        // the inbreeding coefficient; negative for an excess of heterozygotes
  bool converged = true;
  // Empty, unless f is too low for the inbreeding model (see heterozygote_excess.hpp). Then it has
  // a value for each genotype in the set, and those of the diploids are their probabilities.
  Vector diploid_probabilities = {};
};

// Inbreeding applies only to diploids. Other ploidies stay in Hardy-Weinberg proportions.
void genotype_probabilities(const GenotypeSet& set, const FrequencyFit& fit, Vector& probabilities);

double log_likelihood(const GenotypeSet& set, const Observations& data, const FrequencyFit& fit);

// The log-likelihood under Hardy-Weinberg. `gradient` gets its derivative in each frequency.
double log_likelihood_and_gradient(const GenotypeSet& set, const Observations& data,
                                   const Vector& frequencies, Vector& gradient);

// Adds to `counts` the number of individuals expected to have each genotype, given their data.
void add_expected_counts(const Observations& data, const Vector& probabilities, Vector& counts);

// The frequencies in `start` need not sum to 1.
FrequencyFit fit_hardy_weinberg(const GenotypeSet& set, const Observations& data, Vector start);

// The likelihood can have several local maxima, and this returns the highest that it finds. If
// `local_maxima` is given, all that come near the highest are appended to it.
FrequencyFit fit_inbreeding(const GenotypeSet& set, const Observations& data,
                            const FrequencyFit& hardy_weinberg,
                            std::vector<FrequencyFit>* local_maxima = nullptr);

// The log-likelihood that inbreeding gains over Hardy-Weinberg. This also reconciles the two fits:
// each counts as converged only if both are, and if the gain is no more than rounding error, then
// `inbreeding` becomes a copy of `hardy_weinberg` and the gain is 0.
double compare_fits(const GenotypeSet& set, const Observations& data, FrequencyFit& hardy_weinberg,
                    FrequencyFit& inbreeding);

}  // namespace seqimpute

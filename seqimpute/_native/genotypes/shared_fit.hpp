// The steps of fitting the shared model that run over every individual at every site of a sample.
// models/genotypes/shared_model.py drives them.
#pragma once

#include "genotypes/site_polynomials.hpp"

namespace seqimpute {

struct LikelihoodPolynomials {
  std::vector<float> values;        // [site][sample][2][term], as in InbredPolynomials
  std::vector<std::int64_t> terms;  // of each site
  // Of each site: how many more individuals would be thought to carry a rare ALT allele with their
  // data than without
  Vector carriers;
};

LikelihoodPolynomials likelihood_polynomials(const Likelihoods& likelihoods,
                                             const std::vector<std::size_t>& sites,
                                             const Samples& samples);

// Those polynomials for the individuals of one population.
struct StoredSites {
  const float* polynomials;
  std::size_t sites, individuals, terms;
  const double* inbreeding;  // of each individual
};

// [site][point], each relative to the site's highest.
Vector likelihoods_on_grid(const StoredSites& stored, FrequencyGrid& grid);

// An individual's score at a site is the derivative of the log-likelihood in its F. The result has
// three rows of sums over the sites, for each individual: of weight * score, of weight * score^2,
// and of (weight * score)^2. `posteriors` are [site][point].
Vector inbreeding_scores(const StoredSites& stored, const double* posteriors, const double* weights,
                         FrequencyGrid& grid);

}  // namespace seqimpute

#include "genotypes/shared_fit.hpp"

#include <cmath>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// Returns the site's polynomials, and writes their coefficients at each individual's F.
const float* load_site(const StoredSites& stored, std::size_t site, Vector& coefficients) {
  const float* polynomials = stored.polynomials + site * stored.individuals * 2 * stored.terms;
  coefficients.resize(stored.individuals * stored.terms);
  with_terms(stored.terms, CpuPath::portable, [&](auto terms) {
    for (std::size_t i = 0; i < stored.individuals; ++i)
      at_inbreeding(polynomials + i * 2 * terms, terms, stored.inbreeding[i],
                    &coefficients[i * terms]);
  });
  allow_interrupt(10 * stored.individuals);
  return polynomials;
}

double extra_chance_of_alt(const double* coefficients, const Vector& basis) {
  const double without_alt = coefficients[0] * basis[0];
  const double total =
      std::inner_product(basis.begin(), basis.end(), coefficients, tiny_likelihood);
  return std::fmax(0, basis[0] - without_alt / total);
}

}  // namespace

LikelihoodPolynomials likelihood_polynomials(const Likelihoods& likelihoods,
                                             const std::vector<std::size_t>& sites,
                                             const Samples& samples) {
  constexpr double rare = 0.01;
  LikelihoodPolynomials result;
  result.values.reserve(sites.size() * likelihoods.samples * 6);
  SiteData data(likelihoods, samples);
  SitePolynomials polynomials;
  Vector basis;
  for (const std::size_t site : sites) {
    data.load_site(site);
    allow_interrupt(10 * likelihoods.samples);
    const std::size_t terms = SitePolynomials::terms_for(data), first = result.values.size();
    if (basis.size() != terms) {
      basis.resize(terms);
      for (std::size_t j = 0; j < terms; ++j)
        basis[j] = binomial(terms - 1, j) * std::pow(rare, j) * std::pow(1 - rare, terms - 1 - j);
    }
    result.values.resize(first + likelihoods.samples * 2 * terms);
    double carriers = 0;
    for (std::size_t population = 0; population < samples.populations; ++population) {
      data.load_population(population);
      data.load_resample(original_data);
      polynomials.load(data);
      with_terms(terms, CpuPath::portable, [&](auto count) {
        for (const std::size_t sample : data.members())
          std::copy_n(polynomials.likelihoods[data.pattern_of[sample]], 2 * count,
                      &result.values[first + sample * 2 * count]);
      });
      for (const std::size_t k : data.patterns_present)
        carriers += data.pattern_count(k, original_data) *
                    extra_chance_of_alt(polynomials.likelihoods[k], basis);
    }
    result.terms.push_back(terms);
    result.carriers.push_back(carriers);
  }
  return result;
}

Vector likelihoods_on_grid(const StoredSites& stored, FrequencyGrid& grid) {
  const std::size_t size = grid.points.size();
  Vector result(stored.sites * size), coefficients;
  for (std::size_t site = 0; site < stored.sites; ++site) {
    load_site(stored, site, coefficients);
    grid.find_likelihoods(coefficients.data(), stored.individuals, stored.terms);
    std::copy_n(grid.likelihoods.begin(), size, &result[site * size]);
  }
  return result;
}

Vector inbreeding_scores(const StoredSites& stored, const double* posteriors, const double* weights,
                         FrequencyGrid& grid) {
  const std::size_t n = stored.individuals, terms = stored.terms;
  Vector sums(3 * n), coefficients, term_weights(n * terms);
  grid.set_terms(terms);
  std::fill(grid.likelihoods.begin(), grid.likelihoods.end(), 1);
  for (std::size_t site = 0; site < stored.sites; ++site) {
    const float* polynomials = load_site(stored, site, coefficients);
    grid.begin = 0;
    grid.end = grid.padded_size;
    grid.find_posterior(posteriors + site * grid.points.size());
    grid.find_term_weights(coefficients.data(), n, term_weights.data());
    for (std::size_t i = 0; i < n; ++i) {
      const float* slopes = polynomials + (2 * i + 1) * terms;
      double score = 0;
      for (std::size_t j = 0; j < terms; ++j) score += slopes[j] * term_weights[i * terms + j];
      const double weighted = weights[site] * score;
      sums[i] += weighted;
      sums[n + i] += weighted * score;
      sums[2 * n + i] += weighted * weighted;
    }
  }
  return sums;
}

}  // namespace seqimpute

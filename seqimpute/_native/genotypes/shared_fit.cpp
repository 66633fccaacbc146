#include "genotypes/shared_fit.hpp"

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

}  // namespace

std::vector<float> likelihood_polynomials(const Likelihoods& likelihoods,
                                          const std::vector<std::size_t>& sites,
                                          const Samples& samples, std::size_t terms) {
  const std::size_t width = 2 * terms;
  std::vector<float> result(sites.size() * likelihoods.samples * width);
  SiteData data(likelihoods, samples);
  SitePolynomials polynomials;
  for (std::size_t row = 0; row < sites.size(); ++row) {
    data.load_site(sites[row]);
    allow_interrupt(10 * likelihoods.samples);
    for (std::size_t population = 0; population < samples.populations; ++population) {
      data.load_population(population);
      data.load_resample(original_data);
      polynomials.load(data, terms);
      for (const std::size_t sample : data.members())
        std::copy_n(polynomials.likelihoods[data.pattern_of[sample]], width,
                    &result[(row * likelihoods.samples + sample) * width]);
    }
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

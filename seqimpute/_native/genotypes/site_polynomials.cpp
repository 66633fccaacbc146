#include "genotypes/site_polynomials.hpp"

#include <cmath>
#include <numeric>

namespace seqimpute {
namespace {

// No allele is quite impossible, so that every individual's data keep a likelihood above 0.
constexpr double least_share = 1e-12;

// Adds factor * p^alt * (1 - p)^(copies - alt) to a polynomial of at least that degree.
void add_power(double* polynomial, int degree, int copies, int alt, double factor) {
  for (int j = alt; j <= alt + degree - copies; ++j)
    polynomial[j] += factor * binomial(degree - copies, j - alt) / binomial(degree, j);
}

}  // namespace

void SitePolynomials::fit_shares(const SiteData& data) {
  const int alleles = data.set.alleles;
  shares.assign(alleles - 1, 1);
  if (alleles <= 2) return;
  if (!data.observations.empty()) {
    const FrequencyFit fit = fit_hardy_weinberg(data.set, data.observations, Vector(alleles, 1));
    for (int k = 1; k < alleles; ++k) shares[k - 1] = std::fmax(fit.frequencies[k], least_share);
  }
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= total;
}

void SitePolynomials::make_genotypes(const SiteData& data) {
  const GenotypeSet& set = data.set;
  const int degree = terms - 1;
  genotypes.reset(set.genotypes.size(), terms);
  for (std::size_t g = 0; g < set.genotypes.size(); ++g) {
    const GenotypeSet::Genotype& genotype = set.genotypes[g];
    double factor = genotype.orderings;
    int alt = 0;
    for (std::size_t k = genotype.begin; k < genotype.end; ++k) {
      const auto [allele, copies] = set.dosages[k];
      if (allele == 0) continue;
      factor *= std::pow(shares[allele - 1], copies);
      alt += copies;
    }
    add_power(genotypes[g], degree, genotype.ploidy, alt, factor);
    if (genotype.ploidy != 2) continue;
    // With F = 1, an individual is a homozygote of one allele that is drawn at random.
    add_power(genotypes[g] + terms, degree, 2, alt, -factor);
    if (genotype.homozygous()) {
      const int allele = set.allele_of_homozygote(genotype);
      add_power(genotypes[g] + terms, degree, 1, allele > 0, allele > 0 ? shares[allele - 1] : 1);
    }
  }
}

void SitePolynomials::load(SiteData& data) {
  const std::size_t needed = terms_for(data);
  fit_shares(data);
  const auto has_ploidy = [](int ploidy, const Stratum& stratum) {
    return stratum.ploidy == ploidy;
  };
  if (needed != terms || shares != shares_of_genotypes_ ||
      !std::equal(ploidies_of_genotypes_.begin(), ploidies_of_genotypes_.end(), data.strata.begin(),
                  data.strata.end(), has_ploidy)) {
    terms = needed;
    shares_of_genotypes_ = shares;
    ploidies_of_genotypes_.clear();
    for (const Stratum& stratum : data.strata) ploidies_of_genotypes_.push_back(stratum.ploidy);
    make_genotypes(data);
  }

  likelihoods.reset(data.pattern_total, terms);
  scales.assign(data.pattern_total, 1);
  for (const std::size_t k : data.patterns_present) {
    double* polynomial = likelihoods[k];
    if (data.patterns[k].evidence == Evidence::none) {
      std::fill_n(polynomial, terms, 1);
      continue;
    }
    const Observation observation = data.observation_of(k);
    for (const GenotypeLikelihood& entry : observation)
      likelihoods.add(k, entry.value, genotypes[observation.index_of(entry)]);
    double largest = tiny_likelihood;
    for (std::size_t j = 0; j < terms; ++j)
      largest = std::max({largest, polynomial[j], polynomial[j] + polynomial[terms + j]});
    scales[k] = 1 / largest;
    for (std::size_t j = 0; j < 2 * terms; ++j) polynomial[j] *= scales[k];
  }
}

void SitePolynomials::fill_grid(const SiteData& data, const std::vector<std::size_t>& samples,
                                const double* inbreeding, FrequencyGrid& grid) {
  coefficients.resize(samples.size() * terms);
  with_terms(terms, CpuPath::portable, [&](auto count) {
    for (std::size_t i = 0; i < samples.size(); ++i)
      at_inbreeding(likelihoods[data.pattern_of[samples[i]]], count, inbreeding[samples[i]],
                    &coefficients[i * count]);
  });
  grid.find_likelihoods(coefficients.data(), samples.size(), terms);
}

}  // namespace seqimpute

// The probabilities of a site's genotypes, and its individuals' likelihoods, as polynomials in the
// frequency of ALT (see frequency_grid.hpp).
//
// With several ALT alleles, each has a fixed share of that frequency, which is fitted to the site
// under Hardy-Weinberg. All polynomials of a site have the same degree, whatever the ploidies.
#pragma once

#include "genotypes/frequency_grid.hpp"
#include "genotypes/site_data.hpp"

namespace seqimpute {

// The model that the sites of a file share. With no grid, there is none.
struct SharedModel {
  const double* points = nullptr;
  std::size_t grid_size = 0;
  const double* priors = nullptr;      // [population][point]
  const double* inbreeding = nullptr;  // of each sample; it applies only to diploids
};

// Some polynomials that depend on an inbreeding coefficient F. Each has the coefficients for F = 0,
// and then what F = 1 adds to them.
class InbredPolynomials {
 public:
  void reset(std::size_t count, std::size_t terms) {
    terms_ = terms;
    values_.assign(count * 2 * terms, 0);
  }

  double* operator[](std::size_t index) { return values_.data() + index * 2 * terms_; }
  const double* operator[](std::size_t index) const { return values_.data() + index * 2 * terms_; }

  void add(std::size_t index, double factor, const double* polynomial) {
    double* target = (*this)[index];
    for (std::size_t j = 0; j < 2 * terms_; ++j) target[j] += factor * polynomial[j];
  }

 private:
  std::size_t terms_ = 0;
  Vector values_;
};

// Writes the coefficients of one of the InbredPolynomials for this F.
template <typename Number, typename Terms>
void at_inbreeding(const Number* polynomial, Terms terms, double f, double* out) {
  for (std::size_t j = 0; j < terms; ++j) out[j] = polynomial[j] + f * polynomial[terms + j];
}

class SitePolynomials {
 public:
  // For the site, population and resample that `data` has loaded.
  void load(SiteData& data);
  static std::size_t terms_for(const SiteData& data) {
    return 1 + std::max(2, data.set.highest_ploidy);
  }

  std::size_t terms = 0;
  Vector shares;                  // of each ALT allele
  InbredPolynomials genotypes;    // their probabilities
  InbredPolynomials likelihoods;  // of each pattern that is present, times its `scales`
  Vector scales;                  // they make each pattern's largest coefficient 1

  // Puts the likelihoods of these samples on the grid. It keeps their `coefficients`.
  void fill_grid(const SiteData& data, const std::vector<std::size_t>& samples,
                 const double* inbreeding, FrequencyGrid& grid);
  Vector coefficients;  // [sample][term]

 private:
  void fit_shares(const SiteData& data);
  void make_genotypes(const SiteData& data);

  std::vector<int> ploidies_of_genotypes_;  // with `shares`, what `genotypes` were made for
  Vector shares_of_genotypes_;
};

}  // namespace seqimpute

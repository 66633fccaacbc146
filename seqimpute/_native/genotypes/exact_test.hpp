// The exact test of Hardy-Weinberg proportions, for two alleles in diploids.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace seqimpute {

// The p-value: given the allele counts, the probability of any number of heterozygotes that is no
// more probable than the observed number.
inline double exact_test(double ref_homozygotes, double heterozygotes, double alt_homozygotes) {
  const double ref = 2 * ref_homozygotes + heterozygotes;
  const double alt = 2 * alt_homozygotes + heterozygotes;
  // With the allele counts fixed, the number of heterozygotes changes in steps of 2. This is the
  // probability of k + 2 of them, divided by that of k.
  const auto ratio = [&](double k) { return (ref - k) * (alt - k) / ((k + 1) * (k + 2)); };

  // Probabilities are relative to that of a number near the mode, so none can overflow.
  const double expected = ref * alt / (ref + alt);
  double mode = heterozygotes + 2 * std::floor((expected - heterozygotes) / 2);
  if (mode < 0) mode += 2;

  constexpr double negligible = 1e-300;
  std::vector<double> probabilities;
  double of_observed = 0;
  const auto record = [&](double k, double probability) {
    probabilities.push_back(probability);
    if (k == heterozygotes) of_observed = probability;
  };
  double probability = 1;
  for (double k = mode; k <= std::min(ref, alt) && probability > negligible; k += 2) {
    record(k, probability);
    probability *= ratio(k);
  }
  probability = 1;
  for (double k = mode - 2; k >= 0; k -= 2) {
    probability /= ratio(k);
    if (probability <= negligible) break;
    record(k, probability);
  }

  double total = 0, tail = 0;
  for (const double other : probabilities) {
    total += other;
    if (other <= of_observed * (1 + 1e-9)) tail += other;  // rounding must not break a tie
  }
  return tail / total;
}

}  // namespace seqimpute

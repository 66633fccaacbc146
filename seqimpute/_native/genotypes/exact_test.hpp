// The exact test of Hardy-Weinberg proportions, for two alleles in diploids.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace seqimpute {

// Given the allele counts, the chance of a number of heterozygotes no likelier than the one seen.
inline double exact_test(double ref_homozygotes, double heterozygotes, double alt_homozygotes) {
  const double ref = 2 * ref_homozygotes + heterozygotes, alt = 2 * alt_homozygotes + heterozygotes;
  // The chance of k + 2 heterozygotes over that of k.
  const auto ratio = [&](double k) { return (ref - k) * (alt - k) / ((k + 1) * (k + 2)); };

  // Work outwards from near the likeliest number, so that chances can only underflow.
  const double start =
      heterozygotes + 2 * std::floor((ref * alt / (ref + alt) - heterozygotes) / 2);
  const double middle = start < 0 ? start + 2 : start;
  std::vector<double> chances;
  double seen = 0, chance = 1;
  const auto keep = [&](double k) {
    chances.push_back(chance);
    if (k == heterozygotes) seen = chance;
  };
  for (double k = middle; k <= std::min(ref, alt) && chance > 1e-300; chance *= ratio(k), k += 2)
    keep(k);
  chance = 1;
  for (double k = middle - 2; k >= 0 && (chance /= ratio(k)) > 1e-300; k -= 2) keep(k);

  double total = 0, tail = 0;
  for (const double other : chances) {
    total += other;
    if (other <= seen * (1 + 1e-9)) tail += other;
  }
  return tail / total;
}

}  // namespace seqimpute

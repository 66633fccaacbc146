// A libFuzzer target: any bytes go through a scanner, and what it accepts is fitted.
#include "io/scanners.hpp"

#include <cmath>
#include <cstdlib>
#include <numeric>

#include "genotypes/genotype_space.hpp"
#include "genotypes/site_estimates.hpp"

using namespace seqimpute;

namespace {

template <typename Key>
Wanted<Key> wanted(const std::array<Key, 7>& keys) {
  return {keys[0],
          keys[1],
          keys[2],
          {{keys[3], Scale::phred, false},
           {keys[4], Scale::log10, false},
           {keys[5], Scale::phred, true},
           {keys[6], Scale::posterior, false}}};
}

Likelihoods scan(int kind, const Records& records) {
  if (kind == 0)
    return scan_vcf(records, wanted<std::string>({"GT", "DP", "LAA", "PL", "GL", "LPL", "GP"}));
  if (kind == 1) return scan_bcf(records, wanted<std::int64_t>({1, 2, 3, 4, 5, 6, 7}));
  if (kind == 2) return scan_beagle(records);
  return scan_doubles(records, genotype_count(records.alleles[0], 2), Scale::log);
}

void fit(const Likelihoods& likelihoods, int flags) {
  std::vector<std::size_t> sites(likelihoods.sites.size());
  std::iota(sites.begin(), sites.end(), 0);
  const std::vector<std::int32_t> populations(likelihoods.samples);
  std::vector<std::uint8_t> weights(2 * likelihoods.samples, 1);
  weights[1] = 0;  // a replicate without the first sample
  const std::vector<std::uint64_t> keys(sites.size());
  const Chains chains{std::size_t(flags & 1), 2, 1};
  Estimates found = estimate_sites(likelihoods, sites,
                                   {populations.data(), 1, weights.data(), 2, bool(flags & 2), true,
                                    bool(flags & 4), chains, 1, keys.data()});
  for (const Draws* draws : found.all_draws())
    for (const double share : draws->genotypes)
      if (share < 0 || share > 1 + 1e-9) std::abort();
  for (std::size_t k = 0, row = 0; k < found.stratum_n.size(); row += found.stratum_size[k++]) {
    double total = 0;
    for (int g = 0; g < found.stratum_size[k]; ++g)
      total += found.imputation.genotypes[2 * (row + g)];
    if (found.stratum_n[k] && !(std::fabs(total - 1) < 1e-6)) std::abort();
  }
}

}  // namespace

// Four bytes choose the scanner, the alleles, the samples and the options. Records follow, in
// lines.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size < 4) return 0;
  const int kind = data[0] % 4, alleles = kind == 2 ? 2 : data[1] + 1;
  const bool skips_one = data[3] & 8;
  std::vector<std::int32_t> places(data[2] % 8 + 1 + skips_one);
  std::iota(places.begin(), places.end(), -skips_one);
  Records records{{}, {}, places.data(), places.size(), places.size() - skips_one};
  std::vector<std::vector<char>> lines;  // each in memory of its own, so that any overrun shows
  for (const auto *start = data + 4, *end = start; end < data + size; start = end + 1) {
    end = std::find(start, data + size, '\n');
    lines.emplace_back(start, end);
    records.data.emplace_back(lines.back().data(), lines.back().size());
    records.alleles.push_back(alleles);
  }
  if (lines.empty()) return 0;
  try {
    const Likelihoods likelihoods = scan(kind, records);
    if (genotype_count(alleles, likelihoods.highest_ploidy) < 100) fit(likelihoods, data[3]);
  } catch (const ScanError&) {
  }
  return 0;
}

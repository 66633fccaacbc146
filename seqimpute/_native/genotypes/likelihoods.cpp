#include "genotypes/likelihoods.hpp"

#include <cmath>

#include "common/interrupts.hpp"
#include "genotypes/genotype_space.hpp"

namespace seqimpute {
namespace {

struct DiploidCall {
  int low = missing_allele, high = missing_allele;
};

DiploidCall diploid_genotype(std::size_t index) {
  int high = 0;
  while (genotype_count(high + 1, 2) <= index) ++high;
  return {static_cast<int>(index - genotype_count(high, 2)), high};
}

DiploidCall call_of(const Pattern& pattern, const std::vector<GenotypeLikelihood>& entries) {
  if (pattern.evidence == Evidence::none) return {};
  if (pattern.ploidy != 2) return {Likelihoods::not_diploid, Likelihoods::not_diploid};
  if (pattern.size() == 1) return diploid_genotype(entries[pattern.begin].genotype);
  // This is a partial call, such as ./1. Its most likely genotype is the known allele's homozygote.
  DiploidCall call;
  for (std::size_t k = pattern.begin; k < pattern.end; ++k)
    if (entries[k].value == 1) call.high = diploid_genotype(entries[k].genotype).high;
  return call;
}

}  // namespace

std::vector<int> genotype_at(std::size_t index, int ploidy) {
  std::vector<int> genotype(ploidy, 0);
  for (int copies = ploidy; copies > 0; --copies) {
    int& allele = genotype[copies - 1];
    while (genotype_count(allele + 1, copies) <= index) ++allele;
    index -= genotype_count(allele, copies);
  }
  return genotype;
}

void Likelihoods::make_entries_from_reads(Pattern& pattern, int alleles) {
  const int ploidy = pattern.ploidy;
  allow_interrupt(10 * ploidy * genotype_count(alleles, ploidy));
  // For each number of copies of an allele: the log of how much likelier they make a read of it
  // than no copy does.
  const double stray = error_rate / std::max(1, alleles - 1);
  std::vector<double> gain(ploidy + 1);
  for (int copies = 0; copies <= ploidy; ++copies)
    gain[copies] = std::log((copies * (1 - error_rate) + (ploidy - copies) * stray) / ploidy) -
                   std::log(stray);

  const double* counts = read_counts.data() + pattern.first_read_count;
  std::vector<double> logs;
  for (std::vector<int> genotype(ploidy, 0); genotype.back() < alleles; next_genotype(genotype)) {
    double total = 0;
    for (auto first = genotype.begin(); first != genotype.end();) {
      const auto last = std::upper_bound(first, genotype.end(), *first);
      total += counts[*first] * gain[last - first];
      first = last;
    }
    logs.push_back(total);
  }

  const auto [lowest, highest] = std::minmax_element(logs.begin(), logs.end());
  const double rounding = 1e-13 * *highest;  // genotypes that tie must get exactly 1
  const bool is_flat = logs.size() > 1 && *highest - *lowest <= rounding;
  pattern.evidence = is_flat ? Evidence::none : Evidence::likelihoods;
  pattern.begin = entries.size();
  for (std::size_t genotype = 0; genotype < logs.size() && !is_flat; ++genotype) {
    const double gap = *highest - logs[genotype];
    const double likelihood = gap <= rounding ? 1 : std::exp(-gap);
    if (likelihood > negligible_likelihood) entries.push_back({genotype, likelihood});
  }
  pattern.end = entries.size();
}

std::vector<double> Likelihoods::of_sample(std::size_t site, std::size_t sample) const {
  const Pattern& pattern = pattern_of(site, sample);
  const double unlisted = pattern.evidence == Evidence::none ? 1 : 0;
  std::vector<double> values(genotype_count(sites[site].alleles, pattern.ploidy), unlisted);
  for (std::size_t k = pattern.begin; k < pattern.end; ++k)
    values[entries[k].genotype] = entries[k].value;
  return values;
}

std::vector<std::int32_t> Likelihoods::diploid_calls() const {
  std::vector<std::int32_t> alleles;
  for (std::size_t site = 0; site < sites.size(); ++site) {
    for (std::size_t sample = 0; sample < samples; ++sample) {
      const DiploidCall call = call_of(pattern_of(site, sample), entries);
      alleles.push_back(call.low);
      alleles.push_back(call.high);
    }
  }
  return alleles;
}

}  // namespace seqimpute

#include "genotypes/likelihoods.hpp"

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

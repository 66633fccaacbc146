#include "genotypes/allele_sampler.hpp"

namespace seqimpute {

// Anywhere at all, so that chains that fail to meet give themselves away.
void AlleleSampler::start() {
  shapes_.assign(set_.alleles, 1);
  draw_frequencies();
  at.f = inbreeding_ ? random_.uniform() : 0;
}

void AlleleSampler::draw_hidden() {
  genotype_probabilities(set_, at, probabilities);
  checkpoint(50 * data_.size());
  counts.assign(probabilities.size(), 0);
  for (const Observation& observation : data_) deal(observation, counts);
}

void AlleleSampler::deal(const Observation& observation, Vector& to) {
  const std::size_t size = observation.last - observation.first;
  const auto genotype = [&](std::size_t k) {
    return observation.offset + observation.first[k].genotype;
  };
  const auto chance = [&](std::size_t k) {
    return observation.first[k].value * probabilities[genotype(k)];
  };
  tails_.resize(size + 1);
  tails_[size] = 0;
  for (std::size_t k = size; k-- > 0;) tails_[k] = tails_[k + 1] + chance(k);

  double left = observation.weight;
  std::size_t k = 0;
  for (; left > 1 && k + 1 < size; ++k) {
    const double taken = random_.binomial(left, chance(k) / tails_[k]);
    to[genotype(k)] += taken;
    left -= taken;
  }
  if (left == 1) {  // one draw finds the place of the last individual
    const double mark = random_.uniform() * tails_[k];
    while (tails_[k + 1] > mark) ++k;
  }
  to[genotype(k)] += left;
}

void AlleleSampler::draw_parameters() {
  shapes_.assign(set_.alleles, prior_);
  double diploids = 0, inbred = 0;
  for (std::size_t g = 0; g < counts.size(); ++g) {
    if (counts[g] == 0) continue;
    const auto& genotype = set_.genotypes[g];
    for (std::size_t d = genotype.first; d < genotype.end; ++d)
      shapes_[set_.doses[d].allele] += counts[g] * set_.doses[d].copies;
    if (!inbreeding_ || genotype.ploidy != 2) continue;
    diploids += counts[g];
    if (!genotype.homozygous()) continue;
    // Two copies of one allele are a single draw from the population.
    const int allele = set_.doses[genotype.first].allele;
    const double copied =
        random_.binomial(counts[g], at.f / (at.f + (1 - at.f) * at.frequencies[allele]));
    shapes_[allele] -= copied;
    inbred += copied;
  }
  draw_frequencies();
  if (!inbreeding_) return;
  const double yes = random_.gamma(1 + inbred), no = random_.gamma(1 + diploids - inbred);
  at.f = yes / (yes + no);
}

void AlleleSampler::draw_frequencies() {
  at.frequencies.resize(set_.alleles);
  double total = 0;
  for (int a = 0; a < set_.alleles; ++a) total += at.frequencies[a] = random_.gamma(shapes_[a]);
  for (double& frequency : at.frequencies) frequency /= total;
}

}  // namespace seqimpute

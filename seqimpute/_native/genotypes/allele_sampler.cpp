#include "genotypes/allele_sampler.hpp"

namespace seqimpute {

// The start is uniform over all possible values, so that a failure to mix shows between chains.
void AlleleSampler::start_chain() {
  dirichlet_.assign(set_.alleles, 1);
  draw_frequencies();
  parameters.f = inbreeding_ ? random_.uniform() : 0;
}

void AlleleSampler::draw_hidden_data() {
  genotype_probabilities(set_, parameters, probabilities);
  allow_interrupt(50 * data_.size());
  genotype_counts.assign(probabilities.size(), 0);
  for (const Observation& observation : data_) draw_genotypes(observation, genotype_counts);
}

// This is a multinomial draw, made as a series of binomial draws: for each possible genotype in
// turn, how many of the remaining individuals have it.
void AlleleSampler::draw_genotypes(const Observation& observation, Vector& counts) {
  const GenotypeLikelihood* entries = observation.begin();
  const std::size_t size = observation.size();
  const auto genotype = [&](std::size_t k) { return observation.index_of(entries[k]); };
  const auto weight = [&](std::size_t k) { return entries[k].value * probabilities[genotype(k)]; };

  // tail_sums_[k] is the total weight of the entries from k on.
  tail_sums_.resize(size + 1);
  tail_sums_[size] = 0;
  for (std::size_t k = size; k > 0; --k) tail_sums_[k - 1] = tail_sums_[k] + weight(k - 1);

  double remaining = observation.count;
  std::size_t k = 0;
  for (; remaining > 1 && k + 1 < size; ++k) {
    const double drawn = random_.binomial(remaining, weight(k) / tail_sums_[k]);
    counts[genotype(k)] += drawn;
    remaining -= drawn;
  }
  if (remaining == 1) {  // a single individual needs only one random number
    const double threshold = random_.uniform() * tail_sums_[k];
    while (tail_sums_[k + 1] > threshold) ++k;
  }
  counts[genotype(k)] += remaining;
}

void AlleleSampler::draw_parameters() {
  dirichlet_.assign(set_.alleles, prior_);
  double diploids = 0, inbred = 0;
  for (std::size_t g = 0; g < genotype_counts.size(); ++g) {
    const double count = genotype_counts[g];
    if (count == 0) continue;
    const GenotypeSet::Genotype& genotype = set_.genotypes[g];
    for (std::size_t d = genotype.begin; d < genotype.end; ++d)
      dirichlet_[set_.dosages[d].allele] += count * set_.dosages[d].copies;
    if (!inbreeding_ || genotype.ploidy != 2) continue;
    diploids += count;
    if (!genotype.homozygous()) continue;

    // Two alleles that are identical by descent count as one draw from the population.
    const int allele = set_.allele_of_homozygote(genotype);
    const double f = parameters.f;
    const double identical_by_descent =
        random_.binomial(count, f / (f + (1 - f) * parameters.frequencies[allele]));
    dirichlet_[allele] -= identical_by_descent;
    inbred += identical_by_descent;
  }
  draw_frequencies();

  if (inbreeding_) {  // f has a beta distribution, which is drawn from two gamma variates
    const double inbred_part = random_.gamma(1 + inbred);
    const double outbred_part = random_.gamma(1 + diploids - inbred);
    parameters.f = inbred_part / (inbred_part + outbred_part);
  }
}

// A Dirichlet draw is a set of gamma variates, divided by their sum.
void AlleleSampler::draw_frequencies() {
  Vector& frequencies = parameters.frequencies;
  frequencies.resize(set_.alleles);
  double total = 0;
  for (int a = 0; a < set_.alleles; ++a) {
    frequencies[a] = random_.gamma(dirichlet_[a]);
    total += frequencies[a];
  }
  for (double& frequency : frequencies) frequency /= total;
}

}  // namespace seqimpute

#include "genotypes/heterozygote_excess.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// The gains in log-likelihood for which the inbreeding fit is given up. At its bound, that is when
// f moves by a third of its standard error. A homozygote of a rare allele keeps the fit off the
// bound while hiding just as much, and there the gain must be one that chance seldom gives (p =
// 0.001).
constexpr double gain_at_bound = 0.05;
constexpr double gain_off_bound = 5.4;

// The log-likelihood of the model, as a function for `maximise`.
//
// Where every individual carries the commonest allele, the factor for homozygotes and the other
// alleles' parameters all tend to 0 together. So that such a maximum is an ordinary point, the
// model is written as follows, with c for the commonest allele and p for its Hardy-Weinberg
// frequency:
//
//   c/c has the weight a            k/l has the weight 2 s x[k] x[l]
//   c/k has the weight 2 p x[k]     k/k has the weight a (s x[k] / p)^2
//
// The number a is kept in x[c], and s after the alleles. The factor for homozygotes is a s / p^2.
class ExcessModel {
 public:
  ExcessModel(const GenotypeSet& set, const Observations& data, const Vector& frequencies)
      : set_(set),
        commonest_(std::max_element(frequencies.begin(), frequencies.end()) - frequencies.begin()),
        p_(frequencies[commonest_]) {
    for (const Observation& observation : data) {
      (observation.ploidy == 2 ? diploids_ : other_ploidies_).push_back(observation);
      individuals_ += observation.count;
    }
    for (std::size_t g = 0; g < set.genotypes.size(); ++g) {
      const GenotypeSet::Genotype& genotype = set.genotypes[g];
      if (genotype.ploidy != 2) continue;
      int first = set.dosages[genotype.begin].allele, second = set.dosages[genotype.end - 1].allele;
      if (second == commonest_) std::swap(first, second);
      genotypes_.push_back({g, first, second});
    }
  }

  FrequencyFit fit_from(const Vector& frequencies) {
    Vector x = frequencies;
    x[commonest_] = p_ * p_;
    x.push_back(1);
    const auto objective = [this](const Vector& x, Vector& gradient) {
      return evaluate(x, gradient);
    };
    fit_.converged = maximise(objective, x, std::min(1e-9, 1e-6 / individuals_));
    set_parameters(x);

    double heterozygosity = 0, expected_heterozygosity = 0;
    for (const Diploid& genotype : genotypes_)
      if (genotype.first != genotype.second)
        heterozygosity += fit_.diploid_probabilities[genotype.index];
    for (const double frequency : fit_.frequencies)
      expected_heterozygosity += frequency * (1 - frequency);
    fit_.f = expected_heterozygosity > 0 ? 1 - heterozygosity / expected_heterozygosity : 0;
    return fit_;
  }

 private:
  struct Diploid {
    std::size_t index;  // in the set
    int first, second;  // if it has the commonest allele, then that is first
  };

  double weight(const Diploid& genotype, const Vector& x) const {
    const double a = x[commonest_], s = x.back();
    const int k = genotype.second, l = genotype.first;
    if (k == commonest_) return a;
    if (l == commonest_) return 2 * p_ * x[k];
    if (k != l) return 2 * s * x[k] * x[l];
    return a * (s * x[k] / p_) * (s * x[k] / p_);
  }

  // The chain rule, given the derivative of the objective in one genotype's weight.
  void add_to_gradient(const Diploid& genotype, const Vector& x, double derivative,
                       Vector& gradient) const {
    const double a = x[commonest_], s = x.back();
    const int k = genotype.second, l = genotype.first;
    if (k == commonest_) {
      gradient[commonest_] += derivative;
    } else if (l == commonest_) {
      gradient[k] += derivative * 2 * p_;
    } else if (k != l) {
      gradient[k] += derivative * 2 * s * x[l];
      gradient[l] += derivative * 2 * s * x[k];
      gradient.back() += derivative * 2 * x[k] * x[l];
    } else {
      const double ratio = s * x[k] / p_;
      gradient[commonest_] += derivative * ratio * ratio;
      gradient[k] += derivative * 2 * a * ratio * s / p_;
      gradient.back() += derivative * 2 * a * ratio * x[k] / p_;
    }
  }

  // Sets the genotype probabilities and the allele frequencies. Returns the sum of the weights.
  double set_parameters(const Vector& x) {
    Vector& probabilities = fit_.diploid_probabilities;
    probabilities.assign(set_.genotypes.size(), 0);
    fit_.frequencies.assign(set_.alleles, 0);
    double total = 0;
    for (const Diploid& genotype : genotypes_) {
      probabilities[genotype.index] = weight(genotype, x);
      total += probabilities[genotype.index];
    }
    for (const Diploid& genotype : genotypes_) {
      probabilities[genotype.index] /= total;
      fit_.frequencies[genotype.first] += probabilities[genotype.index] / 2;
      fit_.frequencies[genotype.second] += probabilities[genotype.index] / 2;
    }
    return total;
  }

  // The log-likelihood for each individual, and its gradient in x. It does not depend on the sum of
  // the weights, so log(sum) - sum is added, which keeps that sum at 1.
  double evaluate(const Vector& x, Vector& gradient) {
    const double total = set_parameters(x);
    const Vector& probabilities = fit_.diploid_probabilities;

    // Other ploidies are in Hardy-Weinberg proportions, with the allele frequencies of the
    // diploids.
    double value = 0;
    frequency_gradient_.assign(set_.alleles, 0);
    if (!other_ploidies_.empty())
      value =
          log_likelihood_and_gradient(set_, other_ploidies_, fit_.frequencies, frequency_gradient_);
    genotype_gradient_.assign(probabilities.size(), 0);
    for (const auto& [index, first, second] : genotypes_)
      genotype_gradient_[index] = (frequency_gradient_[first] + frequency_gradient_[second]) / 2;

    std::size_t entries = 0;
    for (const Observation& observation : diploids_) {
      const double likelihood = observation.likelihood(probabilities);
      if (!(likelihood > 0)) return -HUGE_VAL;
      entries += observation.size();
      value += observation.count * std::log(likelihood);
      const double derivative = observation.count / likelihood;
      for (const GenotypeLikelihood& entry : observation)
        genotype_gradient_[observation.index_of(entry)] += derivative * entry.value;
    }
    allow_interrupt(5 * entries + 20 * genotypes_.size());

    double mean = 0;
    for (const Diploid& genotype : genotypes_)
      mean += probabilities[genotype.index] * genotype_gradient_[genotype.index];
    std::fill(gradient.begin(), gradient.end(), 0);
    for (const Diploid& genotype : genotypes_) {
      const double derivative = (genotype_gradient_[genotype.index] - mean) / total / individuals_;
      add_to_gradient(genotype, x, derivative + 1 / total - 1, gradient);
    }
    return value / individuals_ + std::log(total) - total;
  }

  const GenotypeSet& set_;
  int commonest_;
  double p_;
  Observations diploids_, other_ploidies_;
  double individuals_ = 0;
  std::vector<Diploid> genotypes_;
  FrequencyFit fit_;
  Vector frequency_gradient_, genotype_gradient_;
};

// Under the inbreeding model, the chance that a copy of the rarest allele that is `present` is
// paired with another. It is 0 if f is at its bound, and negative if f is beyond it.
double room_above_bound(const FrequencyFit& fit, const Vector& present) {
  double room = 1;
  for (std::size_t allele = 0; allele < present.size(); ++allele)
    if (present[allele] > 0) room = std::min(room, fit.frequencies[allele] * (1 - fit.f) + fit.f);
  return room;
}

// Whether the diploids' data suggest more heterozygotes than the fit expects.
bool leaves_an_excess(const GenotypeSet& set, const Observations& data, const FrequencyFit& fit) {
  Vector probabilities, counts(set.genotypes.size());
  genotype_probabilities(set, fit, probabilities);
  add_expected_counts(data, probabilities, counts);
  double diploids = 0, heterozygotes = 0, heterozygosity = 0;
  for (std::size_t g = 0; g < counts.size(); ++g) {
    if (set.genotypes[g].ploidy != 2) continue;
    diploids += counts[g];
    if (set.genotypes[g].homozygous()) continue;
    heterozygotes += counts[g];
    heterozygosity += probabilities[g];
  }
  return heterozygotes > diploids * heterozygosity;
}

}  // namespace

void allow_greater_excess(const GenotypeSet& set, const Observations& data,
                          const FrequencyFit& hardy_weinberg, FrequencyFit& inbreeding) {
  const Vector& frequencies = hardy_weinberg.frequencies;
  const auto is_present = [](double frequency) { return frequency > 0; };
  if (std::count_if(frequencies.begin(), frequencies.end(), is_present) < 3) return;
  // A fit that escaped the bound by leaving out a rare allele counts as being at it.
  const bool at_bound = room_above_bound(inbreeding, frequencies) < 1e-9;
  if (!at_bound && !leaves_an_excess(set, data, inbreeding)) return;

  FrequencyFit excess = ExcessModel(set, data, frequencies).fit_from(frequencies);
  // From likelihoods, another allele can turn out to be the commonest.
  if (!excess.converged) excess = ExcessModel(set, data, excess.frequencies).fit_from(frequencies);
  const bool beyond_bound = room_above_bound(excess, excess.frequencies) < -1e-9;
  const double gain = log_likelihood(set, data, excess) - log_likelihood(set, data, inbreeding);
  if (beyond_bound && gain > (at_bound ? gain_at_bound : gain_off_bound))
    inbreeding = std::move(excess);
}

}  // namespace seqimpute

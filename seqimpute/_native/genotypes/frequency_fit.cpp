#include "genotypes/frequency_fit.hpp"

#include <cmath>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

double sum(const Vector& values, std::size_t count) {
  return std::accumulate(values.begin(), values.begin() + count, 0.0);
}

// Each frequency to each power up to the highest ploidy.
class Powers {
 public:
  void fill(const GenotypeSet& set, const Vector& frequencies) {
    width_ = set.highest_ploidy + 1;
    table_.resize(width_ * set.alleles);
    for (std::size_t at = 0, allele = 0; at < table_.size(); at += width_, ++allele) {
      table_[at] = 1;
      for (std::size_t k = 1; k < width_; ++k)
        table_[at + k] = table_[at + k - 1] * frequencies[allele];
    }
  }

  // A genotype's Hardy-Weinberg probability; with `lowered`, less one copy of that dose's allele.
  double product(const GenotypeSet& set, const GenotypeSet::Genotype& genotype,
                 std::size_t lowered = -1) const {
    double product = genotype.orderings;
    for (std::size_t d = genotype.first; d < genotype.end; ++d)
      product *= table_[set.doses[d].allele * width_ + set.doses[d].copies - (d == lowered)];
    return product;
  }

 private:
  std::size_t width_;
  Vector table_;
};

void fill_probabilities(const GenotypeSet& set, const Fit& fit, Powers& powers, Vector& out) {
  checkpoint(10 * set.doses.size());
  powers.fill(set, fit.frequencies);
  out.resize(set.genotypes.size());
  for (std::size_t g = 0; g < out.size(); ++g) {
    const auto& genotype = set.genotypes[g];
    out[g] = powers.product(set, genotype);
    if (genotype.ploidy != 2 || fit.f == 0) continue;
    out[g] *= 1 - fit.f;
    if (!genotype.homozygous()) continue;
    const double frequency = fit.frequencies[set.doses[genotype.first].allele];
    out[g] += fit.f * frequency;
    if (out[g] < 1e-14 * frequency) out[g] = 0;  // at the lowest f, what is left is rounding
  }
}

// The log-likelihood for each allele copy, and its gradient.
class Surface {
 public:
  Surface(const GenotypeSet& set, const Observations& data) : set_(set), data_(data) {
    for (const Observation& observation : data) copies_ += observation.weight * observation.ploidy;
    at.frequencies.resize(set.alleles);
  }

  Fit at;
  Vector by_frequency;
  double by_f;

  // A frequency that stands for a millionth of one copy.
  double negligible() const { return std::min(1e-9, 1e-6 / copies_); }

  double evaluate() {
    fill_probabilities(set_, at, powers_, probabilities_);
    by_genotype_.assign(probabilities_.size(), 0);
    by_frequency.assign(set_.alleles, 0);
    by_f = 0;
    double value = 0;
    std::size_t work = 0;
    for (const Observation& observation : data_) {
      const double chance = observation.chance(probabilities_),
                   weight = observation.weight / copies_;
      if (!(chance > 0)) return -HUGE_VAL;
      work += observation.last - observation.first;
      value += weight * std::log(chance);
      const double pull = weight / chance;
      for (const Entry& entry : observation)
        by_genotype_[observation.offset + entry.genotype] += pull * entry.value;
    }
    checkpoint(5 * work);
    for (std::size_t g = 0; g < by_genotype_.size(); ++g)
      if (by_genotype_[g] > 0) add_gradient(set_.genotypes[g], by_genotype_[g]);
    return value;
  }

  // The frequencies are the first numbers of x, scaled to sum to 1.
  double evaluate_shares(const Vector& x, Vector& gradient) {
    const double total = set_frequencies(x), value = evaluate(), mean = mean_gradient();
    for (int a = 0; a < set_.alleles; ++a) gradient[a] = (by_frequency[a] - mean) / total;
    return value;
  }

  double set_frequencies(const Vector& x) {
    const double total = sum(x, set_.alleles);
    for (int a = 0; a < set_.alleles; ++a) at.frequencies[a] = x[a] / total;
    return total;
  }

  double mean_gradient() const {
    return std::inner_product(by_frequency.begin(), by_frequency.end(), at.frequencies.begin(),
                              0.0);
  }

 private:
  void add_gradient(const GenotypeSet::Genotype& genotype, double pull) {
    const double f = genotype.ploidy == 2 ? at.f : 0;
    for (std::size_t d = genotype.first; d < genotype.end; ++d) {
      const auto dose = set_.doses[d];
      by_frequency[dose.allele] +=
          pull * (1 - f) * dose.copies * powers_.product(set_, genotype, d);
    }
    if (genotype.ploidy != 2) return;
    by_f -= pull * powers_.product(set_, genotype);
    if (!genotype.homozygous()) return;
    const int allele = set_.doses[genotype.first].allele;
    by_frequency[allele] += pull * f;
    by_f += pull * at.frequencies[allele];
  }

  const GenotypeSet& set_;
  const Observations& data_;
  double copies_ = 0;
  Powers powers_;
  Vector probabilities_, by_genotype_;
};

// x is the frequencies, then two numbers in the ratio f : 1 - f.
Fit fit_positive_f(Surface& surface, Vector x) {
  const std::size_t alleles = x.size();
  for (double& frequency : x) frequency += 0.001 / alleles;
  x.insert(x.end(), {0.2, 0.8});
  const auto objective = [&](const Vector& x, Vector& gradient) {
    const double total = x[alleles] + x[alleles + 1], f = surface.at.f = x[alleles] / total;
    const double value = surface.evaluate_shares(x, gradient);
    gradient[alleles] = surface.by_f * (1 - f) / total;
    gradient[alleles + 1] = -surface.by_f * f / total;
    return value;
  };
  const bool converged = maximise(objective, x, surface.negligible());
  surface.set_frequencies(x);
  return {surface.at.frequencies, x[alleles] / (x[alleles] + x[alleles + 1]), converged};
}

// No homozygote has a negative probability just when each allele that is `present` has a frequency
// of at least floor = -f / (1 - f). So x is what each has above the floor, then the floor.
Fit fit_negative_f(Surface& surface, const Vector& start, const std::vector<int>& present) {
  const std::size_t count = present.size();
  Vector x, shares(start.size());
  const double first_floor = start[present.back()] / 2;
  for (const int allele : present) x.push_back(start[allele] - first_floor);
  x.push_back(first_floor);

  const auto move_to = [&](const Vector& x) {
    for (std::size_t k = 0; k < count; ++k) shares[present[k]] = x[k] + x[count];
    const double total = surface.set_frequencies(shares), floor = x[count] / total;
    surface.at.f = -floor / (1 - floor);
    return total;
  };
  const auto objective = [&](const Vector& x, Vector& gradient) {
    const double total = move_to(x), floor = x[count] / total, value = surface.evaluate();
    const double by_floor = -surface.by_f / ((1 - floor) * (1 - floor));
    const double mean = surface.mean_gradient() + by_floor * floor;
    for (std::size_t k = 0; k < count; ++k)
      gradient[k] = (surface.by_frequency[present[k]] - mean) / total;
    gradient[count] = sum(gradient, count) + by_floor / total;
    return value;
  };
  const bool converged = maximise(objective, x, surface.negligible());
  move_to(x);
  return {surface.at.frequencies, surface.at.f, converged};
}

}  // namespace

void genotype_probabilities(const GenotypeSet& set, const Fit& fit, Vector& probabilities) {
  Powers powers;
  fill_probabilities(set, fit, powers, probabilities);
}

double log_likelihood(const GenotypeSet& set, const Observations& data, const Fit& fit) {
  Vector probabilities;
  genotype_probabilities(set, fit, probabilities);
  double value = 0;
  for (const Observation& one : data) value += one.weight * std::log(one.chance(probabilities));
  return value;
}

void add_posteriors(const Observations& data, const Vector& probabilities, Vector& counts) {
  for (const Observation& observation : data) {
    const double chance = observation.chance(probabilities);
    for (const Entry& entry : observation) {
      const std::size_t g = observation.offset + entry.genotype;
      counts[g] += observation.weight * (entry.value * probabilities[g] / chance);
    }
  }
}

double gain_over(const GenotypeSet& set, const Observations& data, Fit& null, Fit& inbred) {
  null.converged = inbred.converged = null.converged && inbred.converged;
  const double null_height = log_likelihood(set, data, null);
  const double gain = log_likelihood(set, data, inbred) - null_height;
  if (gain > 1e-13 * (10 + std::fabs(null_height))) return gain;
  inbred = null;
  return 0;
}

Fit fit_hardy_weinberg(const GenotypeSet& set, const Observations& data, Vector x) {
  Surface surface(set, data);
  // A few EM steps first. One is exact for calls, and they lead to the peak that EM would climb.
  for (int step = 0; step < 3; ++step) {
    surface.set_frequencies(x);
    if (!std::isfinite(surface.evaluate())) break;
    for (int a = 0; a < set.alleles; ++a)
      x[a] = surface.at.frequencies[a] * surface.by_frequency[a];
  }
  const auto objective = [&](const Vector& x, Vector& gradient) {
    return surface.evaluate_shares(x, gradient);
  };
  const bool converged = maximise(objective, x, surface.negligible());
  surface.set_frequencies(x);
  return {surface.at.frequencies, 0, converged};
}

Fit fit_inbreeding(const GenotypeSet& set, const Observations& data, const Fit& hardy_weinberg,
                   std::vector<Fit>* peaks) {
  Surface surface(set, data);
  const Vector& start = hardy_weinberg.frequencies;
  Fit best = fit_positive_f(surface, start);
  double height = log_likelihood(set, data, best);
  if (peaks) peaks->push_back(best);

  // However rare, an allele bounds f from below until it is gone altogether. So try without the
  // rarest ones too, until the data clearly need them.
  std::vector<int> present;
  for (int allele = 0; allele < set.alleles; ++allele)
    if (start[allele] > 0) present.push_back(allele);
  std::stable_sort(present.begin(), present.end(),
                   [&](int a, int b) { return start[a] > start[b]; });
  for (; present.size() > 1; present.pop_back()) {
    const Fit fit = fit_negative_f(surface, start, present);
    const double reached = log_likelihood(set, data, fit);
    if (!(reached > height - 20)) break;
    if (peaks) peaks->push_back(fit);
    if (reached > height) best = fit, height = reached;
  }
  return best;
}

}  // namespace seqimpute

#include "substitution/process_fit.hpp"

#include <algorithm>
#include <numeric>

#include "common/maximise.hpp"

namespace seqimpute {
namespace {

using Model = SubstitutionModel;

// Calls `visit(k, l)` for each k that the first sequence may have, and each l that the second may.
template <typename Visit>
void for_each_resolution(const SiteCounts::Ambiguous& site, Visit visit) {
  for (int k = 0; k < 4; ++k)
    for (int l = 0; l < 4; ++l)
      if (contains(site.first, k) && contains(site.second, l)) visit(k, l);
}

double sum(const PerExchange& values) { return std::accumulate(values.begin(), values.end(), 0.0); }
double ratio_or_zero(double top, double bottom) { return bottom > 0 ? top / bottom : 0; }
PerExchange all_equal(double value) { return {value, value, value, value, value, value}; }

// The proportions of sites at which the sequences differ by each exchange.
struct Proportions {
  PerExchange observed;
  PerExchange if_unrelated;  // as expected from the base frequencies alone
  double sites;
  double purines, pyrimidines;  // their frequencies

  Proportions(const SubstitutionProcess& process, const SiteCounts& counts)
      : sites(counts.total()) {
    const Vector4& frequencies = process.frequencies;
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanges[e];
      observed[e] = (counts.unambiguous[k][l] + counts.unambiguous[l][k]) / sites;
      if_unrelated[e] = 2 * frequencies[k] * frequencies[l];
    }
    purines = frequencies[0] + frequencies[1];
    pyrimidines = frequencies[2] + frequencies[3];
  }
};

// The usual formulas of F81, F84 and TN93. They match the expected proportions of differences to
// the observed ones, which is not maximum likelihood when base frequencies are unequal.
PerExchange unequal_frequency_formula(const SubstitutionProcess& process,
                                      const Proportions& proportions) {
  const PerExchange& observed = proportions.observed;
  const PerExchange& if_unrelated = proportions.if_unrelated;
  if (process.model == Model::f81) {
    const double saturation = ratio_or_zero(sum(observed), sum(if_unrelated));
    return all_equal(process.correct_for_multiple_hits(saturation));
  }

  const double tv_saturation = ratio_or_zero(observed[2] + observed[3] + observed[4] + observed[5],
                                             2 * proportions.purines * proportions.pyrimidines);
  const double tv = process.correct_for_multiple_hits(tv_saturation);

  // Exchange 0 is the transition within the purines, and exchange 1 that within the pyrimidines.
  // The saturation of each is `adjusted` over `limit`, which allows for the transversions that have
  // taken sites out of the group.
  const double group_frequency[] = {proportions.purines, proportions.pyrimidines};
  double adjusted[2], limit[2];
  for (int e = 0; e < 2; ++e) {
    limit[e] = ratio_or_zero(if_unrelated[e], group_frequency[e]);
    adjusted[e] = observed[e] + limit[e] * group_frequency[1 - e] * tv_saturation;
  }

  PerExchange estimates{0, 0, tv, tv, tv, tv};
  for (int e = 0; e < 2; ++e) {
    if (if_unrelated[e] == 0) continue;
    const double saturation = process.model == Model::f84
                                  ? (adjusted[0] + adjusted[1]) / (limit[0] + limit[1])
                                  : adjusted[e] / limit[e];
    double corrected = process.correct_for_multiple_hits(saturation);
    // A saturated transition stays infinite. Subtracting an infinite `tv` would make it NaN.
    if (!std::isinf(corrected)) corrected -= group_frequency[1 - e] * tv;
    estimates[e] = corrected / group_frequency[e];
  }
  return estimates;
}

// One vector for each parameter of the model. The model allows exactly those exchangeabilities that
// are sums of these vectors with non-negative coefficients.
std::vector<PerExchange> model_basis(Model model, const Proportions& proportions) {
  const PerExchange transitions{1, 1, 0, 0, 0, 0};
  const PerExchange transversions{0, 0, 1, 1, 1, 1};
  switch (model) {
    case Model::jc:
    case Model::f81:
      return {all_equal(1)};
    case Model::k2p:
    case Model::hky:
      return {transitions, transversions};
    case Model::k3p:
      return {transitions, {0, 0, 1, 1, 0, 0}, {0, 0, 0, 0, 1, 1}};
    case Model::f84: {
      // F84 adds an excess of transitions to F81. The excess may be negative, down to where one of
      // the two transitions has a rate of 0. The second vector is that extreme.
      const double ag = proportions.if_unrelated[0] > 0 ? 1 / proportions.purines : 0;
      const double ct = proportions.if_unrelated[1] > 0 ? 1 / proportions.pyrimidines : 0;
      const double larger = std::max(ag, ct);
      return {{ag, ct, 0, 0, 0, 0},
              {1 - ratio_or_zero(ag, larger), 1 - ratio_or_zero(ct, larger), 1, 1, 1, 1}};
    }
    case Model::tn93:
      return {{1, 0, 0, 0, 0, 0}, {0, 1, 0, 0, 0, 0}, transversions};
    case Model::gtr:
      break;
  }
  std::vector<PerExchange> one_for_each(6, PerExchange{});
  for (int e = 0; e < 6; ++e) one_for_each[e][e] = 1;
  return one_for_each;
}

// Maximum likelihood, where each parameter can be anything from 0 to infinity, both included.
class LikelihoodOptimiser {
 public:
  // Scales the basis so that each parameter is about its share of all substitutions. The
  // log-likelihood is then about equally curved in all directions, as `maximise` prefers.
  LikelihoodOptimiser(SubstitutionProcess& process, const SiteCounts& counts,
                      const Proportions& proportions)
      : process_(process), counts_(counts) {
    // Half a difference is added, so that identical sequences have a scale too.
    const double p_distance = sum(proportions.observed) + 0.5 / proportions.sites;
    const double saturation =
        std::min(0.9, ratio_or_zero(p_distance, sum(proportions.if_unrelated)));
    const double rough_distance =
        p_distance * ratio_or_zero(process.correct_for_multiple_hits(saturation), saturation);
    differences_ = p_distance * proportions.sites;

    for (PerExchange vector : model_basis(process.model, proportions)) {
      double substitutions_per_unit = 0;
      double start = 0.05 / differences_;
      for (int e = 0; e < 6; ++e) {
        substitutions_per_unit += vector[e] * proportions.if_unrelated[e];
        if (vector[e] > 0) start += proportions.observed[e] / p_distance;
      }
      if (substitutions_per_unit == 0) continue;  // it acts only on bases that never occur
      for (double& exchangeability : vector)
        exchangeability *= rough_distance / substitutions_per_unit;
      basis_.push_back(vector);
      parameters_.push_back(start);
    }
    is_infinite_.assign(parameters_.size(), false);
  }

  // Leaves the process at the maximum, and returns whether the search converged.
  bool optimise() {
    const auto objective = [this](const Vector& parameters, Vector& gradient) {
      return log_likelihood(parameters, &gradient);
    };
    bool converged;
    do {
      converged = maximise(objective, parameters_, 1e-10 / differences_);
    } while (fix_a_parameter_at_infinity());
    process_.set_exchangeabilities(exchangeabilities_at(parameters_));
    return converged;
  }

 private:
  PerExchange exchangeabilities_at(const Vector& parameters) const {
    PerExchange values{};
    for (std::size_t j = 0; j < parameters.size(); ++j)
      for (int e = 0; e < 6; ++e)
        if (basis_[j][e] > 0)
          values[e] += is_infinite_[j] ? HUGE_VAL : parameters[j] * basis_[j][e];
    return values;
  }

  // Sets the process to these parameters. The value and the gradient are divided by the number of
  // differences, to make them of order 1.
  double log_likelihood(const Vector& parameters, Vector* gradient = nullptr) {
    const PerExchange exchangeabilities = exchangeabilities_at(parameters);
    process_.set_exchangeabilities(exchangeabilities);
    double value = 0;
    const Matrix4 weights = counts_.weights(process_, &value);
    if (!gradient) return value / differences_;

    const Matrix4 integrals = process_.substitution_integrals(weights);
    const Vector4& frequencies = process_.frequencies;
    const Vector4& roots = process_.sqrt_frequencies;
    std::fill(gradient->begin(), gradient->end(), 0);
    for (int e = 0; e < 6; ++e) {
      if (std::isinf(exchangeabilities[e])) continue;
      const auto [k, l] = exchanges[e];
      const double derivative = roots[k] * roots[l] * (integrals[k][l] + integrals[l][k]) -
                                frequencies[l] * integrals[k][k] - frequencies[k] * integrals[l][l];
      for (std::size_t j = 0; j < parameters.size(); ++j)
        (*gradient)[j] += derivative * basis_[j][e] / differences_;
    }
    return value / differences_;
  }

  // A numerical search never reaches a maximum at infinity. So this tries each parameter there, and
  // then all together. It keeps the first that fits as well, and returns whether there was one.
  bool fix_a_parameter_at_infinity() {
    const double best = log_likelihood(parameters_);
    const Vector4& eigenvalues = process_.eigenvalues;
    const bool far_from_saturation = *std::min_element(eigenvalues.begin(), eigenvalues.end()) > -1;
    if (far_from_saturation) return false;

    const std::vector<bool> before = is_infinite_;
    const auto keep_if_as_good = [&] {
      if (is_infinite_ != before && log_likelihood(parameters_) > best - 1e-9) return true;
      is_infinite_ = before;
      return false;
    };
    for (std::size_t j = 0; j < parameters_.size(); ++j) {
      is_infinite_[j] = true;
      if (keep_if_as_good()) return true;
    }
    is_infinite_.assign(parameters_.size(), true);
    return keep_if_as_good();
  }

  SubstitutionProcess& process_;
  const SiteCounts& counts_;
  std::vector<PerExchange> basis_;
  Vector parameters_;  // the coefficient of each vector of the basis
  std::vector<bool> is_infinite_;
  double differences_;
};

// Whether a rate is 0 between two bases that can still replace each other by way of other bases.
// Only then does the bound at 0 constrain the fit. Any other zero just matches a count of zero.
bool is_on_boundary(const SubstitutionProcess& process, const Proportions& proportions) {
  const PerExchange& exchangeabilities = process.exchangeabilities();
  const auto reachable = reachable_bases(
      [&](int e) { return exchangeabilities[e] > 0 && proportions.if_unrelated[e] > 0; });
  for (int e = 0; e < 6; ++e) {
    const auto [k, l] = exchanges[e];
    if (exchangeabilities[e] == 0 && contains(reachable[k], l)) return true;
  }
  return false;
}

bool is_saturated(const SubstitutionProcess& process) {
  return std::isinf(sum(process.exchangeabilities()));
}

PerExchange distance_formula(const SubstitutionProcess& process, const SiteCounts& counts,
                             const Proportions& proportions) {
  const Model model = process.model;
  const bool equal_frequencies = model == Model::jc || model == Model::k2p || model == Model::k3p;
  if (!equal_frequencies) return unequal_frequency_formula(process, proportions);
  Vector4 class_counts{};
  for (int k = 0; k < 4; ++k)
    for (int l = 0; l < 4; ++l) class_counts[k ^ l] += counts.unambiguous[k][l];
  return kimura_formula(process, class_counts);
}

}  // namespace

double SiteCounts::total() const {
  double total = 0;
  for (const Vector4& row : unambiguous) total += row[0] + row[1] + row[2] + row[3];
  for (const Ambiguous& site : ambiguous) total += site.count;
  return total;
}

Matrix4 SiteCounts::weights(const SubstitutionProcess& process, double* log_likelihood) const {
  const Vector4& frequencies = process.frequencies;
  const Matrix4 shifts = process.joint_probability_shifts();

  // A site's probability is its probability in identical sequences, plus a shift. Where the first
  // is positive, its logarithm is a constant and is left out, so that a tiny shift is not lost.
  const auto add_sites = [&](double count, double if_identical, double shift) {
    const double probability = std::max(if_identical + shift, 1e-100);
    if (log_likelihood) {
      if (if_identical > 0 && shift > -if_identical) {
        *log_likelihood += count * std::log1p(shift / if_identical);
      } else {
        *log_likelihood += count * std::log(probability);
      }
    }
    return count / probability;
  };

  Matrix4 weights{};
  for (int k = 0; k < 4; ++k)
    for (int l = 0; l < 4; ++l)
      if (unambiguous[k][l] > 0)
        weights[k][l] = add_sites(unambiguous[k][l], k == l ? frequencies[k] : 0, shifts[k][l]);

  for (const Ambiguous& site : ambiguous) {
    double if_identical = 0, shift = 0, if_unrelated = 0;
    for_each_resolution(site, [&](int k, int l) {
      if (k == l) if_identical += frequencies[k];
      shift += shifts[k][l];
      if_unrelated += frequencies[k] * frequencies[l];
    });
    // A code that allows only bases of frequency 0 is impossible under any rates.
    if (if_unrelated == 0 || site.count == 0) continue;
    const double weight = add_sites(site.count, if_identical, shift);
    for_each_resolution(site, [&](int k, int l) { weights[k][l] += weight; });
  }
  return weights;
}

PerExchange kimura_formula(const SubstitutionProcess& process, const Vector4& class_counts) {
  const double equal = class_counts[0], transitions = class_counts[1];
  double ac_or_gt = class_counts[2], at_or_cg = class_counts[3];
  const double sites = equal + transitions + ac_or_gt + at_or_cg;
  if (process.model == Model::jc)
    return all_equal(process.correct_for_multiple_hits(4 * (sites - equal) / (3 * sites)));
  if (process.model == Model::k2p) {
    const double mean = (ac_or_gt + at_or_cg) / 2;
    ac_or_gt = mean;
    at_or_cg = mean;
  }

  // Leaving out one class of differences gives twice the sum of the rates of the other two.
  const auto without = [&](double count) {
    return process.correct_for_multiple_hits(2 * (sites - equal - count) / sites);
  };
  const double without_ts = without(transitions);
  const double without_ac = without(ac_or_gt);
  const double without_at = ac_or_gt == at_or_cg ? without_ac : without(at_or_cg);

  // Solves those three sums for one class, which is absent from the first and part of the others.
  const auto solve = [](double without_it, double second, double third) {
    if (std::isinf(second) && std::isinf(third)) return HUGE_VAL;
    // If one class is saturated, only the sum of the other two is known. It is split equally.
    if (std::isinf(without_it) && std::isinf(second + third)) return std::min(second, third);
    return second + third - without_it;
  };
  const double ts = solve(without_ts, without_ac, without_at);
  const double ac = solve(without_ac, without_ts, without_at);
  const double at = solve(without_at, without_ts, without_ac);
  return {ts, ts, ac, ac, at, at};
}

FitStatus fit_process(SubstitutionProcess& process, const SiteCounts& counts) {
  const Proportions proportions(process, counts);
  const bool has_formula = process.model != Model::hky && process.model != Model::gtr;
  const bool identical = sum(proportions.observed) == 0;  // any formula then gives rates of 0

  bool formula_was_negative = false;
  if (counts.ambiguous.empty() && (has_formula || identical)) {
    PerExchange estimates = distance_formula(process, counts, proportions);
    // A rate that should be exactly zero can miss it by rounding.
    const double rounding_error = 1e-14 * std::fmin(1, std::fabs(sum(estimates)));
    for (double& exchangeability : estimates) {
      if (exchangeability < -rounding_error) formula_was_negative = true;
      if (exchangeability < rounding_error) exchangeability = 0;
    }
    if (!formula_was_negative) {
      process.set_exchangeabilities(estimates);
      return is_saturated(process) ? FitStatus::saturated : FitStatus::ok;
    }
  }

  const bool converged = LikelihoodOptimiser(process, counts, proportions).optimise();
  if (is_saturated(process)) return FitStatus::saturated;
  if (!converged) return FitStatus::not_converged;
  if (formula_was_negative || is_on_boundary(process, proportions)) return FitStatus::boundary;
  return FitStatus::ok;
}

}  // namespace seqimpute

#include "mixture/mixture_fit.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

constexpr double log_sqrt_two_pi = 0.9189385332046727;
constexpr double negligible_log_ratio = -45;  // exp(-45) is lost in rounding when added to 1

// Sums over the values, each weighted by its expected membership of one component. They are sums of
// z-scores rather than of the values, which avoids cancellation when the mean is far from 0.
struct Moments {
  double members = 0, sum = 0, sum_of_squares = 0;
};

struct EmStep {
  Mixture next;
  double log_likelihood;  // of the mixture before the step
};

// exp(log_density - highest), without the cost of exp where the answer is plainly 1 or 0.
inline double relative_density(double log_density, double highest) {
  if (log_density == highest) return 1;
  if (log_density - highest < negligible_log_ratio) return 0;
  return std::exp(log_density - highest);
}

EmStep em_step(const CountedValues& data, const Mixture& mixture, double min_sd) {
  const std::size_t size = mixture.size();
  allow_interrupt(10 * size * data.size);
  std::vector<double> inverse_sds(size), log_densities_at_mean(size);
  for (std::size_t k = 0; k < size; ++k) {
    inverse_sds[k] = 1 / mixture[k].sd;
    log_densities_at_mean[k] = std::log(mixture[k].weight * inverse_sds[k]) - log_sqrt_two_pi;
  }

  // The E step divides each value among the components.
  std::vector<double> z_scores(size), log_densities(size), densities(size);
  std::vector<Moments> moments(size);
  double log_likelihood = 0, total_count = 0;
  for (std::size_t i = 0; i < data.size; ++i) {
    double highest = -HUGE_VAL;
    for (std::size_t k = 0; k < size; ++k) {
      z_scores[k] = (data.values[i] - mixture[k].mean) * inverse_sds[k];
      log_densities[k] = log_densities_at_mean[k] - z_scores[k] * z_scores[k] / 2;
      highest = std::max(highest, log_densities[k]);
    }
    double total_density = 0;
    for (std::size_t k = 0; k < size; ++k) {
      densities[k] = relative_density(log_densities[k], highest);
      total_density += densities[k];
    }
    log_likelihood += data.counts[i] * (highest + std::log(total_density));
    total_count += data.counts[i];
    const double scale = data.counts[i] / total_density;
    for (std::size_t k = 0; k < size; ++k) {
      const double members = densities[k] * scale;
      const double weighted_score = members * z_scores[k];
      moments[k].members += members;
      moments[k].sum += weighted_score;
      moments[k].sum_of_squares += weighted_score * z_scores[k];
    }
  }

  // The M step fits each component to its part.
  EmStep step{mixture, log_likelihood};
  for (std::size_t k = 0; k < size; ++k) {
    Component& component = step.next[k];
    const double members = std::max(moments[k].members, 1e-100);
    const double z_mean = moments[k].sum / members;
    const double z_variance = std::max(0.0, moments[k].sum_of_squares / members - z_mean * z_mean);
    component.weight = members / total_count;
    component.mean += component.sd * z_mean;
    component.sd = std::max(min_sd, component.sd * std::sqrt(z_variance));
  }
  return step;
}

// The change from one mixture to another, as three numbers for each component: the log ratio of
// the weights, the shift of the mean in standard deviations, and the log ratio of the standard
// deviations. These do not depend on the data's units, and any multiple gives a valid mixture.
std::vector<double> change_between(const Mixture& from, const Mixture& to) {
  std::vector<double> change;
  for (std::size_t k = 0; k < from.size(); ++k) {
    change.push_back(std::log(to[k].weight / from[k].weight));
    change.push_back((to[k].mean - from[k].mean) / from[k].sd);
    change.push_back(std::log(to[k].sd / from[k].sd));
  }
  return change;
}

Mixture apply_change(Mixture mixture, const std::vector<double>& change, double min_sd) {
  double total_weight = 0;
  for (std::size_t k = 0; k < mixture.size(); ++k) {
    Component& component = mixture[k];
    component.weight *= std::exp(change[3 * k]);
    component.mean += component.sd * change[3 * k + 1];
    component.sd = std::max(min_sd, component.sd * std::exp(change[3 * k + 2]));
    total_weight += component.weight;
  }
  for (Component& component : mixture) component.weight /= total_weight;
  return mixture;
}

}  // namespace

// Each round takes two EM steps, extrapolates from them, and takes a third step from there
// (SQUAREM; Varadhan and Roland 2008). The extrapolation is kept only if its likelihood is at least
// that after the first step.
MixtureFit fit_mixture(const CountedValues& data, const Mixture& start, double min_sd,
                       std::size_t max_steps, double tolerance) {
  Mixture current = start;
  double max_length = 4;  // of an extrapolation
  for (std::size_t steps = 0;; steps += 3) {
    const EmStep first = em_step(data, current, min_sd);
    const std::vector<double> velocity = change_between(current, first.next);
    double largest_change = 0;
    for (const double change : velocity)
      largest_change = std::max(largest_change, std::abs(change));
    if (largest_change < tolerance || steps >= max_steps)
      return {current, first.log_likelihood, largest_change};

    const EmStep second = em_step(data, first.next, min_sd);
    std::vector<double> acceleration = change_between(current, second.next);
    double velocity_squared = 0, acceleration_squared = 0;
    for (std::size_t j = 0; j < velocity.size(); ++j) {
      acceleration[j] -= 2 * velocity[j];
      velocity_squared += velocity[j] * velocity[j];
      acceleration_squared += acceleration[j] * acceleration[j];
    }
    const double length =
        std::clamp(std::sqrt(velocity_squared / acceleration_squared), 1.0, max_length);
    std::vector<double> extrapolation(velocity.size());
    for (std::size_t j = 0; j < velocity.size(); ++j)
      extrapolation[j] = length * (2 * velocity[j] + length * acceleration[j]);

    const EmStep third = em_step(data, apply_change(current, extrapolation, min_sd), min_sd);
    const double rounding_error = 1e-13 * std::abs(second.log_likelihood);
    if (third.log_likelihood >= second.log_likelihood - rounding_error) {
      current = third.next;
      if (length == max_length) max_length *= 4;
    } else {
      current = second.next;
      max_length = std::max(4.0, length / 4);
    }
  }
}

}  // namespace seqimpute

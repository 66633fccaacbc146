#include "mixture/mixture_fit.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

constexpr double LOG_ROOT_TWO_PI = 0.9189385332046727;
constexpr double NEGLIGIBLE = -45;  // the log of a share that no sum would feel

struct Step {
  Mixture next;
  double log_likelihood;  // of the mixture that the step left
};

Step em_step(const CountedValues& data, const Mixture& mixture, double least_sd) {
  const std::size_t size = mixture.size();
  checkpoint(10 * size * data.size);
  std::vector<double> heights(size), inverses(size), shares(size), scores(size);
  for (std::size_t k = 0; k < size; ++k) {
    inverses[k] = 1 / mixture[k][2];
    heights[k] = std::log(mixture[k][0] * inverses[k]) - LOG_ROOT_TWO_PI;
  }
  Mixture moments(size, {0, 0, 0});  // of the standard scores, which keeps the digits
  double log_likelihood = 0, total = 0;
  for (std::size_t i = 0; i < data.size; ++i) {
    double top = -HUGE_VAL, sum = 0;
    for (std::size_t k = 0; k < size; ++k) {
      scores[k] = (data.values[i] - mixture[k][1]) * inverses[k];
      shares[k] = heights[k] - scores[k] * scores[k] / 2;
      top = std::max(top, shares[k]);
    }
    for (double& share : shares)
      sum += share = share == top ? 1 : share - top < NEGLIGIBLE ? 0 : std::exp(share - top);
    log_likelihood += data.counts[i] * (top + std::log(sum));
    total += data.counts[i];
    const double scale = data.counts[i] / sum;
    for (std::size_t k = 0; k < size; ++k) {
      const double share = shares[k] * scale, first = share * scores[k];
      moments[k][0] += share, moments[k][1] += first, moments[k][2] += first * scores[k];
    }
  }
  Step step{mixture, log_likelihood};
  for (std::size_t k = 0; k < size; ++k) {
    auto& [weight, mean, sd] = step.next[k];
    const double members = std::max(moments[k][0], 1e-100), shift = moments[k][1] / members;
    weight = members / total, mean += sd * shift;
    sd = std::max(least_sd, sd * std::sqrt(std::max(0.0, moments[k][2] / members - shift * shift)));
  }
  return step;
}

// The way from one mixture to another, in units free of the data's scale and of constraints.
std::vector<double> way(const Mixture& from, const Mixture& to) {
  std::vector<double> moves;
  for (std::size_t k = 0; k < from.size(); ++k) {
    moves.push_back(std::log(to[k][0] / from[k][0]));
    moves.push_back((to[k][1] - from[k][1]) / from[k][2]);
    moves.push_back(std::log(to[k][2] / from[k][2]));
  }
  return moves;
}

Mixture moved(Mixture mixture, const std::vector<double>& moves, double least_sd) {
  double total = 0;
  for (std::size_t k = 0; k < mixture.size(); ++k) {
    auto& [weight, mean, sd] = mixture[k];
    total += weight *= std::exp(moves[3 * k]);
    mean += sd * moves[3 * k + 1];
    sd = std::max(least_sd, sd * std::exp(moves[3 * k + 2]));
  }
  for (auto& component : mixture) component[0] /= total;
  return mixture;
}

}  // namespace

// Each round extrapolates from two steps (SQUAREM; Varadhan and Roland 2008), and keeps the leap
// only if it is no worse than the first of them.
MixtureFit fit_mixture(const CountedValues& data, const Mixture& start, double least_sd,
                       std::size_t most_steps, double tolerance) {
  Mixture now = start;
  double longest = 4;
  for (std::size_t steps = 0;; steps += 3) {
    const Step first = em_step(data, now, least_sd);
    std::vector<double> once = way(now, first.next);
    double move = 0;
    for (const double part : once) move = std::max(move, std::abs(part));
    if (move < tolerance || steps >= most_steps) return {now, first.log_likelihood, move};

    const Step second = em_step(data, first.next, least_sd);
    std::vector<double> bend = way(now, second.next);
    double speed = 0, curvature = 0;
    for (std::size_t j = 0; j < once.size(); ++j) {
      bend[j] -= 2 * once[j];
      speed += once[j] * once[j], curvature += bend[j] * bend[j];
    }
    const double length = std::clamp(std::sqrt(speed / curvature), 1.0, longest);
    for (std::size_t j = 0; j < once.size(); ++j)
      once[j] = length * (2 * once[j] + length * bend[j]);
    const Step third = em_step(data, moved(now, once, least_sd), least_sd);
    const double rounding = 1e-13 * std::abs(second.log_likelihood);
    const bool gained = third.log_likelihood >= second.log_likelihood - rounding;
    now = gained ? third.next : second.next;
    if (length == longest || !gained) longest = gained ? 4 * longest : std::max(4.0, length / 4);
  }
}

}  // namespace seqimpute

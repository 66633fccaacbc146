#include "common/maximise.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

constexpr int max_steps = 2000;
constexpr int max_restarts = 5;
constexpr int max_line_search_trials = 50;
constexpr std::size_t history_length = 12;
constexpr double target_gradient = 1e-12;     // the search ends at a gradient this small
constexpr double acceptable_gradient = 1e-8;  // enough to converge if rounding ends it sooner
constexpr double rounding_error = 1e-13;      // of the objective, relative to its size

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void add_multiple(Vector& target, double factor, const Vector& other) {
  for (std::size_t i = 0; i < target.size(); ++i) target[i] += factor * other[i];
}

double max_norm(const Vector& values) {
  double norm = 0;
  for (const double value : values) norm = std::max(norm, std::fabs(value));
  return norm;
}

// A point of the search. Set `roots`, and `evaluate` fills in the rest.
struct Point {
  Vector roots;
  Vector x;  // the squares of the roots
  Vector x_gradient;
  Vector root_gradient;
  double value;

  void evaluate(const Objective& objective) {
    const std::size_t size = roots.size();
    allow_interrupt(100 * size);
    x.resize(size);
    x_gradient.resize(size);
    root_gradient.resize(size);
    for (std::size_t i = 0; i < size; ++i) x[i] = roots[i] * roots[i];
    value = objective(x, x_gradient);
    for (std::size_t i = 0; i < size; ++i) root_gradient[i] = 2 * roots[i] * x_gradient[i];
  }
};

// What L-BFGS remembers of an earlier step.
struct Step {
  Vector displacement;
  Vector gradient_decrease;
  double curvature = 0;    // the dot product of those two
  double coefficient = 0;  // passed from the first loop of `search_direction` to the second
};

// The two-loop recursion of L-BFGS: the gradient times an estimate of minus the inverse Hessian.
Vector search_direction(const Vector& gradient, std::deque<Step>& history) {
  Vector direction = gradient;
  for (auto step = history.rbegin(); step != history.rend(); ++step) {
    step->coefficient = dot(step->displacement, direction) / step->curvature;
    add_multiple(direction, -step->coefficient, step->gradient_decrease);
  }

  double scale = 0.25;  // in the roots, the curvature of a multinomial log-likelihood is about 4
  if (!history.empty()) {
    const Step& last = history.back();
    scale = last.curvature / dot(last.gradient_decrease, last.gradient_decrease);
  }
  for (double& component : direction) component *= scale;

  for (const Step& step : history) {
    const double correction = dot(step.gradient_decrease, direction) / step.curvature;
    add_multiple(direction, step.coefficient - correction, step.displacement);
  }
  return direction;
}

// Looks along `direction` for a point that meets the Wolfe conditions: its value is higher, and its
// derivative along the line is smaller. Returns whether it found one, which is then in `to`.
//
// Comparisons are written so that a NaN counts as a failure.
bool line_search(const Objective& objective, const Point& from, const Vector& direction,
                 Point& to) {
  const double first_derivative = dot(from.root_gradient, direction);
  if (!(first_derivative > 0)) return false;
  const double max_length = 0.5 / max_norm(direction);
  double too_short = 0;
  double too_long = HUGE_VAL;
  double length = std::min(1.0, max_length);

  for (int trial = 0; trial < max_line_search_trials; ++trial) {
    to.roots = from.roots;
    add_multiple(to.roots, length, direction);
    to.evaluate(objective);
    const double gain = to.value - from.value;
    const double derivative = dot(to.root_gradient, direction);

    // Near the maximum the values differ only by rounding, but the derivative still shows whether
    // the step went too far.
    const bool within_rounding = std::fabs(gain) < rounding_error * (1 + std::fabs(from.value));
    const bool improved = within_rounding ? derivative > -0.8 * first_derivative
                                          : gain > 1e-4 * length * first_derivative;
    if (!improved) {
      too_long = length;
    } else if (derivative > 0.9 * first_derivative && length < max_length) {
      too_short = length;
    } else {
      return true;
    }
    length = too_long < HUGE_VAL ? (too_short + too_long) / 2 : std::min(4 * length, max_length);
  }
  return false;
}

void run_lbfgs(const Objective& objective, Point& point) {
  std::deque<Step> history;
  Point next;
  for (int steps = 0; steps < max_steps && max_norm(point.root_gradient) > target_gradient;
       ++steps) {
    if (!line_search(objective, point, search_direction(point.root_gradient, history), next)) {
      if (history.empty()) return;
      history.clear();  // try again along the plain gradient
      continue;
    }
    Step step{next.roots, point.root_gradient};
    add_multiple(step.displacement, -1, point.roots);
    add_multiple(step.gradient_decrease, -1, next.root_gradient);
    step.curvature = dot(step.displacement, step.gradient_decrease);
    if (step.curvature > 0) history.push_back(std::move(step));
    if (history.size() > history_length) history.pop_front();
    std::swap(point, next);
  }
}

// The gradient in a root vanishes at zero, even if the objective would rise with its number. This
// moves such roots a little away from zero, and returns whether there were any.
bool release_stuck_zeros(Point& point, double negligible) {
  bool any_stuck = false;
  for (std::size_t i = 0; i < point.x.size(); ++i) {
    if (point.x[i] > negligible || point.x_gradient[i] < 1e-6) continue;
    point.roots[i] = std::sqrt(1000 * negligible);
    any_stuck = true;
  }
  return any_stuck;
}

}  // namespace

bool maximise(const Objective& objective, Vector& x, double negligible) {
  Point point;
  for (const double value : x) point.roots.push_back(std::sqrt(value));
  bool stuck = true;
  for (int restart = 0; stuck && restart < max_restarts; ++restart) {
    point.evaluate(objective);
    if (!std::isfinite(point.value)) return false;
    run_lbfgs(objective, point);
    stuck = release_stuck_zeros(point, negligible);
  }
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = point.x[i] > negligible ? point.x[i] : 0;
  return !stuck && max_norm(point.root_gradient) < acceptable_gradient;
}

}  // namespace seqimpute

#include "common/maximise.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

constexpr int most_steps = 2000, most_restarts = 5;
constexpr std::size_t remembered_steps = 12;
constexpr double flat = 1e-12;        // a gradient this small ends the search
constexpr double flat_enough = 1e-8;  // and this small will do, if rounding stops it first
constexpr double rounding = 1e-13;    // in the objective

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void add(Vector& to, double times, const Vector& other) {
  for (std::size_t i = 0; i < to.size(); ++i) to[i] += times * other[i];
}

double largest(const Vector& values) {
  double size = 0;
  for (const double value : values) size = std::max(size, std::fabs(value));
  return size;
}

struct Point {
  Vector roots, x, gradient, slope;  // `gradient` is in x, and `slope` in the roots
  double value;

  void evaluate(const Objective& objective) {
    const std::size_t size = roots.size();
    checkpoint(100 * size);
    x.resize(size), gradient.resize(size), slope.resize(size);
    for (std::size_t i = 0; i < size; ++i) x[i] = roots[i] * roots[i];
    value = objective(x, gradient);
    for (std::size_t i = 0; i < size; ++i) slope[i] = 2 * roots[i] * gradient[i];
  }
};

struct Step {
  Vector moved, slope_lost;
  double curvature, share = 0;
};

Vector direction_from(const Vector& slope, std::deque<Step>& history) {
  Vector direction = slope;
  for (auto step = history.rbegin(); step != history.rend(); ++step) {
    step->share = dot(step->moved, direction) / step->curvature;
    add(direction, -step->share, step->slope_lost);
  }
  const Step* last = history.empty() ? nullptr : &history.back();
  const double scale = last ? last->curvature / dot(last->slope_lost, last->slope_lost) : 0.25;
  for (double& component : direction) component *= scale;
  for (const Step& step : history)
    add(direction, step.share - dot(step.slope_lost, direction) / step.curvature, step.moved);
  return direction;
}

// Looks for a point that is higher and less steep. Once heights differ by rounding alone, the
// slope tells whether the step overshot.
bool search_line(const Objective& objective, const Point& from, const Vector& direction,
                 Point& to) {
  const double rise = dot(from.slope, direction), longest = 0.5 / largest(direction);
  if (!(rise > 0)) return false;
  double low = 0, high = HUGE_VAL, length = std::min(1.0, longest);
  for (int attempt = 0; attempt < 50; ++attempt) {
    to.roots = from.roots;
    add(to.roots, length, direction);
    to.evaluate(objective);
    const double gain = to.value - from.value, rise_there = dot(to.slope, direction);
    const bool level = std::fabs(gain) < rounding * (1 + std::fabs(from.value));
    if (!(level ? rise_there > -0.8 * rise : gain > 1e-4 * length * rise))
      high = length;
    else if (rise_there > 0.9 * rise && length < longest)
      low = length;
    else
      return true;
    length = high < HUGE_VAL ? (low + high) / 2 : std::min(4 * length, longest);
  }
  return false;
}

void climb(const Objective& objective, Point& point) {
  std::deque<Step> history;
  Point next;
  for (int count = 0; count < most_steps && largest(point.slope) > flat; ++count) {
    if (!search_line(objective, point, direction_from(point.slope, history), next)) {
      if (history.empty()) return;
      history.clear();
      continue;
    }
    Step step{next.roots, point.slope, 0};
    add(step.moved, -1, point.roots);
    add(step.slope_lost, -1, next.slope);
    step.curvature = dot(step.moved, step.slope_lost);
    if (step.curvature > 0) history.push_back(std::move(step));
    if (history.size() > remembered_steps) history.pop_front();
    std::swap(point, next);
  }
}

}  // namespace

bool maximise(const Objective& objective, Vector& x, double negligible) {
  Point point;
  for (const double value : x) point.roots.push_back(std::sqrt(value));
  bool trapped = true;
  for (int restart = 0; trapped && restart < most_restarts; ++restart) {
    point.evaluate(objective);
    if (!std::isfinite(point.value)) return false;
    climb(objective, point);
    // A root at zero has no slope even if its number should grow.
    trapped = false;
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (point.x[i] > negligible || point.gradient[i] < 1e-6) continue;
      point.roots[i] = std::sqrt(1000 * negligible);
      trapped = true;
    }
  }
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = point.x[i] > negligible ? point.x[i] : 0;
  return !trapped && largest(point.slope) < flat_enough;
}

}  // namespace seqimpute

// Gauss-Legendre quadrature over the unit of time that separates two sequences.
#pragma once

#include <cmath>
#include <vector>

namespace seqimpute {

struct QuadratureNode {
  double time, weight;
};

using QuadratureRule = std::vector<QuadratureNode>;

// The rule with `count` nodes on [0, 1]. The nodes are the roots of the Legendre polynomial of that
// degree, which Newton's method finds.
inline QuadratureRule gauss_legendre(int count) {
  QuadratureRule rule;
  for (int k = 0; k < count; ++k) {
    double x = std::cos(M_PI * (k + 0.75) / (count + 0.5));
    double derivative = 1;
    for (int step = 0; step < 8; ++step) {
      double value = 1, previous = 0;  // the polynomials of degrees n and n - 1, at x
      for (int n = 1; n <= count; ++n) {
        const double next = ((2 * n - 1) * x * value - (n - 1) * previous) / n;
        previous = value;
        value = next;
      }
      derivative = count * (x * value - previous) / (x * x - 1);
      x -= value / derivative;
    }
    rule.push_back({(1 + x) / 2, 1 / ((1 - x * x) * derivative * derivative)});
  }
  return rule;
}

// A rule that is good to about ten digits for an integrand whose terms decay from either end of
// [0, 1] no faster than exp(-decay_rate * time).
inline QuadratureRule quadrature_for(double decay_rate) {
  static const QuadratureRule four = gauss_legendre(4), five = gauss_legendre(5),
                              seven = gauss_legendre(7), ten = gauss_legendre(10);
  if (decay_rate <= 0.15) return four;
  if (decay_rate <= 1) return five;
  if (decay_rate <= 3) return seven;
  if (decay_rate < 6) return ten;

  // Such an integrand varies mostly near the two ends. So the interval is cut into panels that
  // halve in width from the middle outwards, and each panel is used with its mirror image.
  QuadratureRule rule;
  double end = 0.5;
  while (end > 0) {
    const bool halve_again = end * decay_rate > 6 && end > 1e-12;
    const double start = halve_again ? end / 2 : 0;
    const double width = end - start;
    for (const QuadratureNode& node : ten) {
      rule.push_back({start + node.time * width, node.weight * width});
      rule.push_back({1 - start - node.time * width, node.weight * width});
    }
    end = start;
  }
  return rule;
}

}  // namespace seqimpute

#include "substitution/process.hpp"

#include <algorithm>

namespace seqimpute {
namespace {

Square times(const Square& a, const Square& b) {
  Square product{};
  for (int i = 0; i < 4; ++i)
    for (int k = 0; k < 4; ++k)
      for (int j = 0; j < 4; ++j) product[i][j] += a[i][k] * b[k][j];
  return product;
}

Square transposed(const Square& a) {
  Square flipped;
  for (int i = 0; i < 4; ++i)
    for (int j = 0; j < 4; ++j) flipped[i][j] = a[j][i];
  return flipped;
}

double root_of_ratio(double part, double whole) { return whole > 0 ? std::sqrt(part / whole) : 0; }

}  // namespace

// Short of GTR, the eigenvectors don't depend on the rates.
Chain::Chain(Model model, const Quad& frequencies, double shape)
    : model(model), frequencies(frequencies), shape(shape) {
  for (int k = 0; k < 4; ++k) roots[k] = std::sqrt(frequencies[k]);
  for (int k = 0; k < 4; ++k) {
    const double own = frequencies[k] + frequencies[k ^ 1],
                 other = frequencies[k ^ 2] + frequencies[k ^ 3];
    const double within = (k & 1 ? -1 : 1) * root_of_ratio(frequencies[k ^ 1], own);
    const double between = (k & 2 ? -1 : 1) * roots[k] * root_of_ratio(other, own);
    vectors[k] = {roots[k], between, k & 2 ? 0 : within, k & 2 ? within : 0};
    if (model == Model::k3p)
      vectors[k] = {0.5, k & 2 ? -0.5 : 0.5, k & 1 ? -0.5 : 0.5, k % 3 ? -0.5 : 0.5};
  }
}

void Chain::set(const Exchanges& exchanges) {
  exchanges_ = exchanges;
  const bool any_infinite = std::isinf(*std::max_element(exchanges.begin(), exchanges.end()));
  if (model == Model::gtr) diagonalise();
  for (int i = 0; i < 4; ++i) {
    // As a sum of squares, even a tiny eigenvalue beside a huge one has all its digits.
    values[i] = 0;
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanged[e];
      const double difference = vectors[k][i] * roots[l] - vectors[l][i] * roots[k];
      values[i] -= (any_infinite ? finite(e) : exchanges[e]) * difference * difference;
    }
    decays_[i] = values[i] == 0                                  ? 0
                 : any_infinite && values[i] < -very_fast / 1000 ? -1
                                                                 : decay(values[i]);
  }
}

// Jacobi's rotations.
void Chain::diagonalise() {
  Square s{};
  double size = 0;
  for (int e = 0; e < 6; ++e) {
    const auto [k, l] = exchanged[e];
    size += s[k][l] = s[l][k] = finite(e) * roots[k] * roots[l];
    s[k][k] -= finite(e) * frequencies[l];
    s[l][l] -= finite(e) * frequencies[k];
  }
  vectors = {{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};
  for (int sweep = 0, turns = 1; turns && sweep < 30; ++sweep) {
    turns = 0;
    for (const auto& [p, q] : exchanged) {
      if (std::fabs(s[p][q]) <= 1e-18 * size) continue;
      ++turns;
      const double half_gap = (s[q][q] - s[p][p]) / 2, off = s[p][q];
      const double tangent =
          off / (half_gap + std::copysign(std::sqrt(half_gap * half_gap + off * off), half_gap));
      const double cosine = 1 / std::sqrt(1 + tangent * tangent), sine = tangent * cosine;
      const auto turn = [=](double& a, double& b) {
        const double first = cosine * a - sine * b;
        b = sine * a + cosine * b, a = first;
      };
      s[p][p] -= tangent * off, s[q][q] += tangent * off, s[p][q] = s[q][p] = 0;
      for (int k = 0; k < 4; ++k) {
        turn(vectors[k][p], vectors[k][q]);
        if (k == p || k == q) continue;
        turn(s[k][p], s[k][q]);
        s[p][k] = s[k][p], s[q][k] = s[k][q];
      }
    }
  }
}

Square Chain::moved() const {
  Square left, right;
  for (int k = 0; k < 4; ++k)
    for (int i = 0; i < 4; ++i) left[k][i] = (right[i][k] = roots[k] * vectors[k][i]) * decays_[i];
  return times(left, right);
}

Square Chain::flows(const Square& weights) const {
  Square scaled;
  for (int k = 0; k < 4; ++k)
    for (int i = 0; i < 4; ++i) scaled[k][i] = roots[k] * vectors[k][i];
  Square inner = times(transposed(scaled), times(weights, scaled));
  // The integral over the time of the change is a divided difference, or at a tie a derivative.
  for (int i = 0; i < 4; ++i) {
    for (int j = 0; j <= i; ++j) {
      const double gap = values[i] - values[j];
      const bool tie = std::fabs(gap) <= -1e-5 * (values[i] + values[j]);
      const double integral =
          tie ? (decay_slope(values[i], decays_[i]) + decay_slope(values[j], decays_[j])) / 2
              : (decays_[i] - decays_[j]) / gap;
      inner[i][j] *= integral;
      if (j < i) inner[j][i] *= integral;
    }
  }
  return times(vectors, times(inner, transposed(vectors)));
}

}  // namespace seqimpute

// The substitution process between two sequences: a reversible Markov process on the four bases,
// which runs for one unit of time, from the first sequence to the second.
//
// Its rate matrix is Q[k][l] = exchangeability(k, l) * frequency[l]. With r the square roots of the
// frequencies, diag(r) Q diag(1/r) is symmetric. It therefore has orthonormal eigenvectors even
// when eigenvalues repeat, and everything here is computed from those. Nothing divides by a
// frequency, so a frequency may be zero.
#pragma once

#include <array>
#include <cmath>

namespace seqimpute {

// Bases are numbered 0 to 3 in the order A, G, C, T, and are called k and l in formulas.
using Vector4 = std::array<double, 4>;
using Matrix4 = std::array<Vector4, 4>;

// A set of bases has bit k set for each base k in it.
using BaseSet = unsigned;

inline bool contains(BaseSet set, int base) { return (set >> base) & 1; }

// An exchange is a substitution between two bases, in either direction.
struct Exchange {
  int k, l;
};

// The transitions A-G and C-T; the transversions A-C and G-T; the transversions A-T and G-C.
constexpr Exchange exchanges[6] = {{0, 1}, {2, 3}, {0, 2}, {1, 3}, {0, 3}, {1, 2}};

// A number for each of the `exchanges`.
using PerExchange = std::array<double, 6>;

// For each base, the bases that it can reach by the exchanges e for which `is_open(e)` is true.
template <typename IsOpen>
std::array<BaseSet, 4> reachable_bases(IsOpen is_open) {
  std::array<BaseSet, 4> reachable{1, 2, 4, 8};
  for (int step = 0; step < 3; ++step) {  // no path among four bases needs more steps
    for (int e = 0; e < 6; ++e) {
      if (!is_open(e)) continue;
      const auto [k, l] = exchanges[e];
      reachable[k] |= reachable[l];
      reachable[l] = reachable[k];
    }
  }
  return reachable;
}

// One step of Jacobi's eigenvalue method: rotates the axes p and q so that matrix[p][q] becomes 0.
template <typename Matrix>
inline void jacobi_rotation(Matrix& matrix, Matrix& eigenvectors, int p, int q) {
  const double half_gap = (matrix[q][q] - matrix[p][p]) / 2;
  const double off_diagonal = matrix[p][q];
  const double radius = std::sqrt(half_gap * half_gap + off_diagonal * off_diagonal);
  const double tangent = off_diagonal / (half_gap + std::copysign(radius, half_gap));
  const double cosine = 1 / std::sqrt(1 + tangent * tangent);
  const double sine = tangent * cosine;
  const auto rotate = [=](double& x, double& y) {
    const double new_x = cosine * x - sine * y;
    y = sine * x + cosine * y;
    x = new_x;
  };

  matrix[p][p] -= tangent * off_diagonal;
  matrix[q][q] += tangent * off_diagonal;
  matrix[p][q] = matrix[q][p] = 0;
  const int size = matrix.size();
  for (int k = 0; k < size; ++k) {
    rotate(eigenvectors[k][p], eigenvectors[k][q]);
    if (k == p || k == q) continue;
    rotate(matrix[k][p], matrix[k][q]);
    matrix[p][k] = matrix[k][p];
    matrix[q][k] = matrix[k][q];
  }
}

enum class SubstitutionModel { jc, k2p, k3p, f81, f84, hky, tn93, gtr };

class SubstitutionProcess {
 public:
  // The rates of the sites follow a gamma distribution with mean 1 and shape `gamma_shape`. A shape
  // of 0 means that all sites have the same rate.
  SubstitutionProcess(SubstitutionModel model, const Vector4& frequencies, double gamma_shape);

  const SubstitutionModel model;
  const Vector4 frequencies;
  const double gamma_shape;
  Vector4 sqrt_frequencies;
  Vector4 eigenvalues;   // none is positive
  Matrix4 eigenvectors;  // [base][eigenvalue]

  bool has_gamma_rates() const { return gamma_shape != 0; }

  // Call this before using the eigenvalues or any probability. An exchangeability may be infinite,
  // which means that the pair is saturated: those two bases mix at once.
  void set_exchangeabilities(const PerExchange& values);
  const PerExchange& exchangeabilities() const { return exchangeabilities_; }

  // The mean over site rates of exp(rate * x), minus 1. Leaving out the 1 keeps the precision when
  // the sequences are close.
  double decay(double x) const {
    if (!has_gamma_rates()) return std::expm1(x);
    return std::expm1(-gamma_shape * std::log1p(-x / gamma_shape));
  }

  // The derivative of `decay` at x, given its value there.
  double decay_derivative(double x, double decay_at_x) const {
    if (!has_gamma_rates()) return 1 + decay_at_x;
    return (1 + decay_at_x) / (1 - x / gamma_shape);
  }

  // The divided difference of `decay`, which is the integral over time for two eigenvalues. Where
  // they nearly tie, that would be mostly rounding error, and the derivative takes its place.
  double decay_difference(double x, double decay_at_x, double y, double decay_at_y) const {
    if (std::fabs(x - y) <= -1e-5 * (x + y))
      return (decay_derivative(x, decay_at_x) + decay_derivative(y, decay_at_y)) / 2;
    return (decay_at_x - decay_at_y) / (x - y);
  }

  // The correction for multiple hits that every distance formula uses: -log(1 - saturation), or its
  // counterpart for gamma rates. `saturation` is a proportion of differences, relative to the one
  // expected in unrelated sequences. The result is the t for which decay(-t) = -saturation.
  double correct_for_multiple_hits(double saturation) const {
    if (saturation >= 1) return HUGE_VAL;
    if (!has_gamma_rates()) return -std::log1p(-saturation);
    return gamma_shape * std::expm1(-std::log1p(-saturation) / gamma_shape);
  }

  // The joint probability of base k in the first sequence and base l in the second, minus what it
  // would be in identical sequences (frequency[k] if k = l, and otherwise 0).
  Matrix4 joint_probability_shifts() const;

  // Integrates over the time at which a substitution happens. This gives both the expected numbers
  // of substitutions and the gradient of the log-likelihood.
  //
  // Let N(a, b) be the expected number of substitutions from k to l at a site that has a in the
  // first sequence and b in the second, and P(a, b) the probability of such a site. The result G
  // is such that the sum of weights[a][b] * P(a, b) * N(a, b) over a and b equals
  // exchangeability(k, l) * r[k] * r[l] * G[k][l].
  Matrix4 substitution_integrals(const Matrix4& weights) const;

 private:
  // Stands in for an infinite exchangeability in the eigendecomposition.
  static constexpr double max_exchangeability = 1e7;

  double capped_exchangeability(int e) const {
    return std::fmin(exchangeabilities_[e], max_exchangeability);
  }
  Matrix4 scaled_eigenvectors() const;
  void find_gtr_eigenvectors();

  PerExchange exchangeabilities_;
  Vector4 decays_;  // `decay` of each eigenvalue
};

}  // namespace seqimpute

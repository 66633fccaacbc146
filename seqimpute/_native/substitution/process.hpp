// A reversible Markov chain on the four bases, run for one unit of time.
//
// With r the square roots of the frequencies, S = diag(r) Q diag(1/r) is symmetric, so S = U L U'
// whatever eigenvalues repeat. Nothing below divides by a frequency, so one may be zero.
#pragma once

#include <array>
#include <cmath>

namespace seqimpute {

using Quad = std::array<double, 4>;  // for A, G, C, T
using Square = std::array<Quad, 4>;
using Exchanges = std::array<double, 6>;  // Q[k][l] is the exchange of k and l times frequency l

// Transitions first; then K3P's two classes of transversions.
constexpr int exchanged[6][2] = {{0, 1}, {2, 3}, {0, 2}, {1, 3}, {0, 3}, {1, 2}};

enum class Model { jc, k2p, k3p, f81, f84, hky, tn93, gtr };

class Chain {
 public:
  // Site rates follow Gamma(shape, shape). A shape of 0 stands for equal rates.
  Chain(Model model, const Quad& frequencies, double shape);

  const Model model;
  const Quad frequencies;
  const double shape;
  Quad roots, values;
  Square vectors;  // [base][eigenvalue]

  // An exchange may be infinite. It then acts as one so large that its bases mix at once.
  void set(const Exchanges& exchanges);
  const Exchanges& exchanges() const { return exchanges_; }
  double finite(int exchange) const { return std::fmin(exchanges_[exchange], very_fast); }

  // The mean over site rates of exp(rate * x), less 1; and its derivative, given that.
  double decay(double x) const { return std::expm1(shape ? -shape * std::log1p(-x / shape) : x); }
  double decay_slope(double x, double decay) const {
    return (1 + decay) / (shape ? 1 - x / shape : 1);
  }
  // The -x at which decay is -loss; infinite if there is none.
  double time_to_lose(double loss) const {
    if (loss >= 1) return HUGE_VAL;
    return shape ? shape * std::expm1(-std::log1p(-loss) / shape) : -std::log1p(-loss);
  }

  // The chance of each first and last base, less what it would be without any change.
  Square moved() const;

  // Given weights w for the first and last base, G such that the weighted sum of the expected
  // k to l changes, jointly with those ends, is exchange * r[k] * r[l] * G[k][l].
  Square flows(const Square& weights) const;

 private:
  static constexpr double very_fast = 1e7;
  void diagonalise();

  Exchanges exchanges_;
  Quad decays_;
};

}  // namespace seqimpute

// Gibbs sampling of the class rates of JC, K2P and K3P, by drawing the hidden changes.
//
// At each site the changes of each class are Poisson. What is seen fixes only their parities, and
// those up to flipping all three: one change of each class cancels out.
#pragma once

#include <array>
#include <cmath>

#include "common/gibbs.hpp"

namespace seqimpute {

class RateSampler {
 public:
  using Triple = std::array<double, 3>;

  // `sites` are the class counts of pair_counts.hpp. Classes with the same number in `parameter_of`
  // share a rate, whose prior is Gamma(shape, rate).
  RateSampler(std::array<double, 4> sites, std::array<int, 3> parameter_of, double shape,
              double rate, std::uint64_t key)
      : sites_(sites),
        total_(sites[0] + sites[1] + sites[2] + sites[3]),
        parameter_of_(parameter_of),
        shape_(shape),
        rate_(rate),
        random_(key) {}

  // For each class, in changes per site
  Triple rates, sampled, expected;

  // Scattered widely around what is seen.
  void start() {
    for (int c = 0; c < 3; ++c)
      sampled[c] =
          std::min(3.0, (sites_[c + 1] + 1) / total_ * std::exp(4 * random_.uniform() - 2));
    draw_parameters();
  }

  void draw_hidden() {
    Triple odds, odd_sites{}, expected_odd{};  // the odds are of an odd number of changes
    for (int c = 0; c < 3; ++c) odds[c] = std::tanh(rates[c]);
    for (int seen = 0; seen < 4; ++seen) {
      if (sites_[seen] == 0) continue;
      double direct = 1, flipped = 1;
      for (int c = 0; c < 3; ++c) (c + 1 == seen ? direct : flipped) *= odds[c];
      const double chance = flipped / (direct + flipped);
      const double drawn = random_.binomial(sites_[seen], chance);
      for (int c = 0; c < 3; ++c) {
        odd_sites[c] += c + 1 == seen ? sites_[seen] - drawn : drawn;
        expected_odd[c] += sites_[seen] * (c + 1 == seen ? 1 - chance : chance);
      }
    }
    for (int c = 0; c < 3; ++c) {
      const double rate = rates[c], share = expected_odd[c] / total_;
      sampled[c] =
          (changes(odd_sites[c], rate, 1) + changes(total_ - odd_sites[c], rate, 0)) / total_;
      expected[c] = share * rate / odds[c] + (1 - share) * rate * odds[c];
    }
  }

  void draw_parameters() {
    for (int parameter = 0; parameter <= parameter_of_[2]; ++parameter) {
      double shape = shape_, exposure = rate_;
      for (int c = 0; c < 3; ++c)
        if (parameter_of_[c] == parameter) shape += sampled[c] * total_, exposure += total_;
      // Nothing changes at these bounds but that hyperbolic functions stay in range.
      const double rate = std::clamp(random_.gamma(shape) / exposure, 1e-100, 500.0);
      for (int c = 0; c < 3; ++c)
        if (parameter_of_[c] == parameter) rates[c] = rate;
    }
  }

 private:
  // The sum over sites of a Poisson number with this parity: how many have `parity`, then 2 more...
  double changes(double sites, double rate, int parity) {
    double sum = 0, term = parity ? rate : 1, tail = parity ? std::sinh(rate) : std::cosh(rate);
    for (int k = parity; sites > 0; k += 2) {
      const double next = term * rate * rate / ((k + 1) * (k + 2));
      const bool spent = k > rate && next < 1e-16 * (parity ? rate : 1);
      const double taken = spent || tail <= term ? sites : random_.binomial(sites, term / tail);
      sum += k * taken, sites -= taken, tail -= term, term = next;
    }
    return sum;
  }

  std::array<double, 4> sites_;
  double total_;
  std::array<int, 3> parameter_of_;
  double shape_, rate_;
  Random random_;
};

}  // namespace seqimpute

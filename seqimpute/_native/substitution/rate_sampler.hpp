// Samples the posterior of the rates of JC, K2P and K3P for one pair, by Gibbs sampling.
//
// These models have three classes of substitution: transitions, A-C or G-T, and A-T or C-G. At each
// site the number of substitutions of each class is Poisson, and those numbers are the hidden data.
//
// Two substitutions of one class cancel out, and so does one of each class. The two bases at a site
// therefore leave just two possibilities for which of the three numbers are odd:
//   direct:   only that of the observed class, or none if the bases are equal;
//   indirect: all the others.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "common/gibbs.hpp"

namespace seqimpute {

struct GammaPrior {
  double shape, rate;
};

class RateSampler {
 public:
  using PerClass = std::array<double, 3>;

  // `sites` counts the equal sites, and then those that differ by each class. Classes with the same
  // number in `parameter_of` share one rate. Those numbers rise from 0.
  RateSampler(std::array<double, 4> sites, std::array<int, 3> parameter_of, GammaPrior prior,
              std::uint64_t seed)
      : sites_(sites),
        total_sites_(sites[0] + sites[1] + sites[2] + sites[3]),
        parameter_of_(parameter_of),
        prior_(prior),
        random_(seed) {}

  // The current state, in substitutions per site.
  PerClass rates;
  PerClass sampled;   // the hidden substitutions, as drawn
  PerClass expected;  // their expectation, given the rates and the data

  // Starts are scattered widely around the observed proportions, so that a failure to mix shows.
  void start_chain() {
    for (int c = 0; c < 3; ++c) {
      const double observed = (sites_[c + 1] + 1) / total_sites_;
      sampled[c] = std::min(3.0, observed * std::exp(4 * random_.uniform() - 2));
    }
    draw_parameters();
  }

  void draw_hidden_data() {
    PerClass odds;  // that a site has an odd number of substitutions rather than an even one
    for (int c = 0; c < 3; ++c) odds[c] = std::tanh(rates[c]);

    // First draw how many sites have an odd number of each class.
    PerClass odd_sites{}, expected_odd_sites{};
    for (int observed_class = -1; observed_class < 3; ++observed_class) {  // -1 is equal bases
      const double sites = sites_[observed_class + 1];
      if (sites == 0) continue;
      double direct = 1, indirect = 1;
      for (int c = 0; c < 3; ++c) {
        if (c == observed_class) {
          direct *= odds[c];
        } else {
          indirect *= odds[c];
        }
      }
      const double indirect_probability = indirect / (direct + indirect);
      const double indirect_sites = random_.binomial(sites, indirect_probability);
      for (int c = 0; c < 3; ++c) {
        if (c == observed_class) {
          odd_sites[c] += sites - indirect_sites;
          expected_odd_sites[c] += sites * (1 - indirect_probability);
        } else {
          odd_sites[c] += indirect_sites;
          expected_odd_sites[c] += sites * indirect_probability;
        }
      }
    }

    // Then draw the numbers themselves, given which are odd.
    for (int c = 0; c < 3; ++c) {
      const double at_odd_sites = draw_substitutions(odd_sites[c], rates[c], Parity::odd);
      const double at_even_sites =
          draw_substitutions(total_sites_ - odd_sites[c], rates[c], Parity::even);
      sampled[c] = (at_odd_sites + at_even_sites) / total_sites_;
      const double odd_share = expected_odd_sites[c] / total_sites_;
      expected[c] = odd_share * rates[c] / odds[c] + (1 - odd_share) * rates[c] * odds[c];
    }
  }

  // The gamma prior is conjugate to the Poisson counts.
  void draw_parameters() {
    for (int parameter = 0; parameter <= parameter_of_[2]; ++parameter) {
      double shape = prior_.shape, exposure = prior_.rate;
      for (int c = 0; c < 3; ++c) {
        if (parameter_of_[c] != parameter) continue;
        shape += sampled[c] * total_sites_;
        exposure += total_sites_;
      }
      // The bounds only keep tanh above 0, and sinh and cosh finite.
      const double rate = std::clamp(random_.gamma(shape) / exposure, 1e-100, 500.0);
      for (int c = 0; c < 3; ++c)
        if (parameter_of_[c] == parameter) rates[c] = rate;
    }
  }

 private:
  enum class Parity { even, odd };

  // The total over `sites` of Poisson numbers that are known to be odd, or known to be even. It
  // draws how many sites have the lowest such number, how many of the rest have 2 more, and so on.
  double draw_substitutions(double sites, double rate, Parity parity) {
    const bool odd = parity == Parity::odd;
    const double first_term = odd ? rate : 1;
    double term = first_term;                               // rate^k / k!
    double tail = odd ? std::sinh(rate) : std::cosh(rate);  // the sum of the terms from k on
    double total = 0;
    for (int k = odd ? 1 : 0; sites > 0; k += 2) {
      const double next_term = term * rate * rate / ((k + 1) * (k + 2));
      const bool is_last_term = (k > rate && next_term < 1e-16 * first_term) || tail <= term;
      const double sites_with_k = is_last_term ? sites : random_.binomial(sites, term / tail);
      total += k * sites_with_k;
      sites -= sites_with_k;
      tail -= term;
      term = next_term;
    }
    return total;
  }

  std::array<double, 4> sites_;
  double total_sites_;
  std::array<int, 3> parameter_of_;
  GammaPrior prior_;
  Random random_;
};

}  // namespace seqimpute

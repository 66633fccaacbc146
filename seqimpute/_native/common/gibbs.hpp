// What the Gibbs samplers share: random draws, and the schedule of chains.
#pragma once

#include <algorithm>
#include <cstdint>
#include <random>

#include "common/interrupts.hpp"

namespace seqimpute {

class Random {
 public:
  explicit Random(std::uint64_t key) : engine_(key) {}

  double uniform() { return ((engine_() >> 11) + 0.5) * 0x1p-53; }  // never 0 or 1
  double gamma(double shape) { return std::gamma_distribution<double>(shape)(engine_); }

  // Counts are whole doubles. The time does not grow with them.
  double binomial(double trials, double chance) {
    if (trials == 0 || !(chance > 0)) return 0;
    if (chance >= 1) return trials;
    if (trials > 16) return std::binomial_distribution<std::int64_t>(trials, chance)(engine_);
    double successes = 0;
    for (; trials > 0; --trials) successes += uniform() < chance;
    return successes;
  }

 private:
  std::mt19937_64 engine_;
};

struct Chains {
  std::size_t count = 0, kept = 0, warm_up = 0;  // the last two for each chain

  std::size_t draws() const { return count * kept; }

  // Calls `keep(draw)` between drawing the hidden data and the parameters, so that it sees both.
  template <typename Sampler, typename Keep>
  void run(Sampler& sampler, Keep keep) const {
    for (std::size_t chain = 0; chain < count; ++chain) {
      sampler.start();
      for (std::size_t step = 0; step < warm_up + kept; ++step) {
        checkpoint(1000);
        sampler.draw_hidden();
        if (step >= warm_up) keep(chain * kept + step - warm_up);
        sampler.draw_parameters();
      }
    }
  }
};

}  // namespace seqimpute

// What the Gibbs samplers share: random numbers, and the loop that runs their Markov chains.
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

#include "common/interrupts.hpp"

namespace seqimpute {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  // Uniform between 0 and 1, from the top 53 bits. Adding a half keeps it away from 0.
  double uniform() { return ((engine_() >> 11) + 0.5) * 0x1p-53; }

  double gamma(double shape) { return std::gamma_distribution<double>(shape)(engine_); }

  // `trials` and the result are whole numbers. The time taken does not grow with `trials`.
  double binomial(double trials, double probability) {
    if (trials == 0 || !(probability > 0)) return 0;  // a NaN counts as 0
    if (probability >= 1) return trials;
    if (trials > 16) return std::binomial_distribution<std::int64_t>(trials, probability)(engine_);
    // A few trials are simulated one by one, which avoids setting up the distribution.
    double successes = 0;
    for (; trials > 0; --trials) successes += uniform() < probability ? 1 : 0;
    return successes;
  }

 private:
  std::mt19937_64 engine_;
};

struct McmcSettings {
  std::size_t chains = 0;
  std::size_t draws_per_chain = 0;
  std::size_t warm_up = 0;  // steps that are discarded at the start of each chain

  std::size_t draws() const { return chains * draws_per_chain; }
};

// Runs the chains one after another. Each step draws the hidden data given the parameters, and then
// the parameters given the hidden data. After the warm-up, `record(draw)` is called between the
// two, so that it sees the hidden data together with the parameters that they were drawn from.
template <typename Sampler, typename Record>
void run_gibbs(const McmcSettings& settings, Sampler& sampler, Record record) {
  for (std::size_t chain = 0; chain < settings.chains; ++chain) {
    sampler.start_chain();
    for (std::size_t step = 0; step < settings.warm_up + settings.draws_per_chain; ++step) {
      allow_interrupt(1000);
      sampler.draw_hidden_data();
      if (step >= settings.warm_up)
        record(chain * settings.draws_per_chain + step - settings.warm_up);
      sampler.draw_parameters();
    }
  }
}

}  // namespace seqimpute

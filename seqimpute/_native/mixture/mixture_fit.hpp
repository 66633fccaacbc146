// Fits a mixture of normal distributions to one column of numbers, by accelerated EM.
#pragma once

#include <cstddef>
#include <vector>

namespace seqimpute {

struct Component {
  double weight, mean, sd;
};

using Mixture = std::vector<Component>;

// Value i occurs counts[i] times.
struct CountedValues {
  const double* values;
  const double* counts;
  std::size_t size;
};

struct MixtureFit {
  Mixture mixture;
  double log_likelihood;
  double last_change;  // the largest relative change that one more EM step would make
};

// Runs EM from `start` until `last_change` is below `tolerance`, or for about `max_steps` steps.
// No standard deviation falls below `min_sd`, because the likelihood has no bound as one nears 0.
MixtureFit fit_mixture(const CountedValues& data, const Mixture& start, double min_sd,
                       std::size_t max_steps, double tolerance);

}  // namespace seqimpute

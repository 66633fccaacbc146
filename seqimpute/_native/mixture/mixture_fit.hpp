// EM for a mixture of normal distributions in one dimension.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace seqimpute {

using Mixture = std::vector<std::array<double, 3>>;  // weight, mean and sd of each component

struct CountedValues {
  const double* values;
  const double* counts;
  std::size_t size;
};

struct MixtureFit {
  Mixture mixture;
  double log_likelihood;
  double last_move;  // the most that a further step would change a parameter, relatively
};

// Climbs from `start` for about `most_steps` at most. No sd falls below `least_sd`.
MixtureFit fit_mixture(const CountedValues& data, const Mixture& start, double least_sd,
                       std::size_t most_steps, double tolerance);

}  // namespace seqimpute

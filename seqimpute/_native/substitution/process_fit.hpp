// Fitting a substitution model to one pair of sequences.
#pragma once

#include <vector>

#include "substitution/process.hpp"

namespace seqimpute {

// As in models/kimura.py. Of several fits, the highest stands for all.
enum class Status { ok, boundary, not_converged, saturated, no_overlap };

struct SiteCounts {
  // Sites at which either has an ambiguity code. A set has a bit for each base.
  struct Ambiguous {
    unsigned first, second;
    double count;
  };
  Square resolved{};  // [first base][second base]
  std::vector<Ambiguous> ambiguous;

  double total() const;

  // Each count over its chance, spread on the bases that it allows: the weights for Chain::flows.
  // Adds the log-likelihood, up to a constant, to `height` if that is given.
  Square weights(const Chain& chain, double* height = nullptr) const;
};

// Sets the chain's exchanges.
Status fit_chain(Chain& chain, const SiteCounts& sites);

// JC, K2P or K3P on counts of equal sites and of the three classes. A rate may come out negative.
Exchanges kimura_formula(const Chain& chain, Quad classes);

}  // namespace seqimpute

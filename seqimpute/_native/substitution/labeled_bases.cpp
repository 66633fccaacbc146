#include "common/interrupts.hpp"
#include "substitution/labeled_changes.hpp"

namespace seqimpute {
namespace {

// For each base, a bit for each base that it mixes with at once.
std::array<unsigned, 4> clusters(const Chain& chain) {
  std::array<unsigned, 4> with{1, 2, 4, 8};
  for (int round = 0; round < 3; ++round) {
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanged[e];
      if (std::isinf(chain.exchanges()[e]) && chain.frequencies[k] * chain.frequencies[l] > 0)
        with[k] = with[l] = with[k] | with[l];
    }
  }
  return with;
}

unsigned changes_between(unsigned from, unsigned to) {
  unsigned changes = 0;
  for (int k = 0; k < 4; ++k) changes |= from >> k & 1 ? (to & ~(1u << k)) << 4 * k : 0;
  return changes;
}

double sum_over(unsigned changes, const Square& values) {
  double sum = 0;
  for (; changes; changes &= changes - 1) {
    const int change = __builtin_ctz(changes);
    sum += values[change / 4][change % 4];
  }
  return sum;
}

// The data fix only the whole flow between two clusters. K3P and GTR can split it in any way.
bool splits_a_flow(const Chain& chain, unsigned label, const Square& plugin) {
  if (chain.model != Model::k3p && chain.model != Model::gtr) return false;
  const auto with = clusters(chain);
  for (const unsigned from : with) {
    for (const unsigned to : with) {
      const unsigned flow = from == to ? 0 : changes_between(from, to), part = flow & label;
      if (part && part != flow && sum_over(flow, plugin) > 0) return true;
    }
  }
  return false;
}

}  // namespace

unsigned unbounded_changes(const Chain& chain) {
  unsigned changes = 0;
  for (const unsigned cluster : clusters(chain)) changes |= changes_between(cluster, cluster);
  return changes;
}

LabeledValues label_bases(const Cells& input, Chain chain, const std::vector<unsigned>& labels) {
  LabeledValues out(labels.size(), input.pairs);
  SiteCounts counts;
  for (std::size_t pair = 0, at = 0; pair < input.pairs; ++pair) {
    counts.resolved = {};
    counts.ambiguous.clear();
    double resolved = 0;
    for (; at < std::size_t(input.ends[pair]); ++at) {
      const unsigned first = input.cells[at] >> 4 & 15, second = input.cells[at] & 15;
      const double count = input.counts[at];
      if (count == 0 || !first || !second) continue;
      if (first & (first - 1) || second & (second - 1))
        counts.ambiguous.push_back({first, second, count});
      else
        resolved += counts.resolved[__builtin_ctz(first)][__builtin_ctz(second)] = count;
    }
    const double sites = counts.total();
    if (sites == 0) continue;

    checkpoint(1000);
    const Status status = fit_chain(chain, counts);
    out.status[pair] = int(status);
    const Square flows = chain.flows(counts.weights(chain));
    Square plugin{}, imputation{};
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanged[e];
      const double roots = chain.roots[k] * chain.roots[l], rate = chain.exchanges()[e] * roots;
      if (!(rate > 0)) continue;
      plugin[k][l] = plugin[l][k] = rate * roots;
      imputation[k][l] = rate * std::fmax(flows[k][l], 0) / sites;
      imputation[l][k] = rate * std::fmax(flows[l][k], 0) / sites;
    }
    for (std::size_t index = 0; index < labels.size(); ++index) {
      const unsigned label = labels[index];
      std::array found{sum_over(label, counts.resolved) / resolved, sum_over(label, plugin),
                       sum_over(label, imputation)};
      if (status == Status::saturated && splits_a_flow(chain, label, plugin))
        found[1] = found[2] = NAN;
      if (status == Status::saturated && label & unbounded_changes(chain))
        found[1] = found[2] = HUGE_VAL;
      out.set(index, pair, found);
    }
  }
  return out;
}

}  // namespace seqimpute

#include "substitution/process_fit.hpp"

#include <algorithm>
#include <numeric>

#include "common/maximise.hpp"

namespace seqimpute {
namespace {

template <typename Visit>
void each_allowed(const SiteCounts::Ambiguous& site, Visit visit) {
  for (int k = 0; k < 4; ++k)
    for (int l = 0; l < 4; ++l)
      if (site.first >> k & site.second >> l & 1) visit(k, l);
}

double sum(const Exchanges& values) { return std::accumulate(values.begin(), values.end(), 0.0); }
double ratio(double top, double bottom) { return bottom > 0 ? top / bottom : 0; }

// What a pair shows, and what the frequencies allow, of each exchange.
struct Tally {
  Exchanges seen, room;
  double sites, purines, pyrimidines;

  Tally(const Chain& chain, const SiteCounts& counts) : sites(counts.total()) {
    const Quad& pi = chain.frequencies;
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanged[e];
      seen[e] = (counts.resolved[k][l] + counts.resolved[l][k]) / sites;
      room[e] = 2 * pi[k] * pi[l];
    }
    purines = pi[0] + pi[1], pyrimidines = pi[2] + pi[3];
  }
};

// Where an unbounded time meets another, the first is unbounded too, not undefined.
double excess(double time, double other) { return std::isinf(time) ? time : time - other; }

// The usual formulas, which match the shares of differences. They are not maximum likelihood.
Exchanges frequency_formula(const Chain& chain, const Tally& tally) {
  const auto& [seen, room, sites, purines, pyrimidines] = tally;
  if (chain.model == Model::f81) {
    const double all = chain.time_to_lose(ratio(sum(seen), sum(room)));
    return {all, all, all, all, all, all};
  }
  const double across = ratio(seen[2] + seen[3] + seen[4] + seen[5], 2 * purines * pyrimidines);
  const double beta = chain.time_to_lose(across), own[] = {purines, pyrimidines};
  // For each kind of transition, the share that is left once transversions are allowed for.
  double within[2], scope[2];
  for (int e = 0; e < 2; ++e) {
    scope[e] = ratio(room[e], own[e]);
    within[e] = seen[e] + scope[e] * own[1 - e] * across;
  }
  Exchanges found{0, 0, beta, beta, beta, beta};
  for (int e = 0; e < 2; ++e) {
    if (room[e] == 0) continue;
    const double loss = chain.model == Model::f84 ? (within[0] + within[1]) / (scope[0] + scope[1])
                                                  : within[e] / scope[e];
    found[e] = excess(chain.time_to_lose(loss), own[1 - e] * beta) / own[e];
  }
  return found;
}

// A model is the non-negative sums of these.
std::vector<Exchanges> directions(Model model, const Tally& tally) {
  const Exchanges ts{1, 1, 0, 0, 0, 0}, tv{0, 0, 1, 1, 1, 1};
  const double r = tally.room[0] > 0 ? 1 / tally.purines : 0;
  const double y = tally.room[1] > 0 ? 1 / tally.pyrimidines : 0, most = std::max(r, y);
  switch (model) {
    case Model::jc:
    case Model::f81:
      return {{1, 1, 1, 1, 1, 1}};
    case Model::k2p:
    case Model::hky:
      return {ts, tv};
    case Model::k3p:
      return {ts, {0, 0, 1, 1, 0, 0}, {0, 0, 0, 0, 1, 1}};
    case Model::f84:  // its excess of transitions can be negative, until one kind has none left
      return {{r, y, 0, 0, 0, 0}, {1 - ratio(r, most), 1 - ratio(y, most), 1, 1, 1, 1}};
    case Model::tn93:
      return {{1, 0, 0, 0, 0, 0}, {0, 1, 0, 0, 0, 0}, tv};
    default:
      std::vector<Exchanges> each(6, Exchanges{});
      for (int e = 0; e < 6; ++e) each[e][e] = 1;
      return each;
  }
}

// Maximum likelihood over rates from 0 to infinity.
class Climb {
 public:
  Climb(Chain& chain, const SiteCounts& counts, const Tally& tally)
      : chain_(chain), counts_(counts) {
    // In these units each parameter is its share of the changes, and the surface is about round.
    const double seen = sum(tally.seen) + 0.5 / tally.sites,
                 loss = std::min(0.9, ratio(seen, sum(tally.room)));
    unit_ = seen * ratio(chain.time_to_lose(loss), loss);
    changes_ = seen * tally.sites;
    for (Exchanges direction : directions(chain.model, tally)) {
      double room = 0, share = 0.05 / changes_;
      for (int e = 0; e < 6; ++e) {
        room += direction[e] * tally.room[e];
        if (direction[e] > 0) share += tally.seen[e] / seen;
      }
      if (room == 0) continue;
      for (double& exchange : direction) exchange *= unit_ / room;
      directions_.push_back(direction);
      x_.push_back(share);
    }
    infinite_.assign(x_.size(), false);
  }

  bool run() {
    const auto objective = [this](const Vector& x, Vector& gradient) {
      return height(x, &gradient);
    };
    bool converged;
    do converged = maximise(objective, x_, 1e-10 / changes_);
    while (let_one_go());
    height(x_);
    return converged;
  }

 private:
  double height(const Vector& x, Vector* gradient = nullptr) {
    Exchanges exchanges{};
    for (std::size_t j = 0; j < x.size(); ++j)
      for (int e = 0; e < 6; ++e)
        if (directions_[j][e] > 0)
          exchanges[e] += infinite_[j] ? HUGE_VAL : x[j] * directions_[j][e];
    chain_.set(exchanges);
    double value = 0;
    const Square weights = counts_.weights(chain_, &value);
    if (!gradient) return value / changes_;
    const Square flows = chain_.flows(weights);
    std::fill(gradient->begin(), gradient->end(), 0);
    for (int e = 0; e < 6; ++e) {
      if (std::isinf(exchanges[e])) continue;
      const auto [k, l] = exchanged[e];
      const double slope = chain_.roots[k] * chain_.roots[l] * (flows[k][l] + flows[l][k]) -
                           chain_.frequencies[l] * flows[k][k] -
                           chain_.frequencies[k] * flows[l][l];
      for (std::size_t j = 0; j < x.size(); ++j)
        (*gradient)[j] += slope * directions_[j][e] / changes_;
    }
    return value / changes_;
  }

  // Whether some rate, or all together, does as well at infinity. If so, it stays there.
  bool let_one_go() {
    const double reached = height(x_);
    if (*std::min_element(chain_.values.begin(), chain_.values.end()) > -1) return false;
    const auto before = infinite_;
    for (std::size_t j = 0; j <= x_.size(); ++j) {
      if (j < x_.size()) infinite_[j] = true;
      if (j == x_.size()) infinite_.assign(x_.size(), true);
      if (infinite_ != before && height(x_) > reached - 1e-9) return true;
      infinite_ = before;
    }
    return false;
  }

  Chain& chain_;
  const SiteCounts& counts_;
  std::vector<Exchanges> directions_;
  Vector x_;
  std::vector<bool> infinite_;
  double unit_, changes_;
};

// A rate is held at zero if its bases can still become each other by way of others.
bool holds_a_rate(const Chain& chain, const Tally& tally) {
  unsigned reach[4] = {1, 2, 4, 8};
  for (int round = 0; round < 3; ++round) {
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanged[e];
      if (chain.exchanges()[e] > 0 && tally.room[e] > 0) reach[k] = reach[l] = reach[k] | reach[l];
    }
  }
  for (int e = 0; e < 6; ++e)
    if (chain.exchanges()[e] == 0 && reach[exchanged[e][0]] >> exchanged[e][1] & 1) return true;
  return false;
}

}  // namespace

double SiteCounts::total() const {
  double total = 0;
  for (const Quad& row : resolved) total += row[0] + row[1] + row[2] + row[3];
  for (const Ambiguous& site : ambiguous) total += site.count;
  return total;
}

Square SiteCounts::weights(const Chain& chain, double* height) const {
  const Square moved = chain.moved();
  const auto weight = [&](double count, double still, double change) {
    const double chance = std::max(still + change, 1e-100);
    if (height)
      *height +=
          count * (still > 0 && change > -still ? std::log1p(change / still) : std::log(chance));
    return count / chance;
  };
  Square found{};
  for (int k = 0; k < 4; ++k)
    for (int l = 0; l < 4; ++l)
      if (resolved[k][l] > 0)
        found[k][l] = weight(resolved[k][l], k == l ? chain.frequencies[k] : 0, moved[k][l]);
  for (const Ambiguous& site : ambiguous) {
    double still = 0, change = 0, possible = 0;
    each_allowed(site, [&](int k, int l) {
      still += k == l ? chain.frequencies[k] : 0, change += moved[k][l];
      possible += chain.frequencies[k] * chain.frequencies[l];
    });
    if (possible == 0 || site.count == 0) continue;  // a code for bases that are never seen
    const double share = weight(site.count, still, change);
    each_allowed(site, [&](int k, int l) { found[k][l] += share; });
  }
  return found;
}

Exchanges kimura_formula(const Chain& chain, Quad classes) {
  double &same = classes[0], &ts = classes[1], &ac = classes[2], &at = classes[3];
  const double sites = same + ts + ac + at;
  if (chain.model == Model::jc) {
    const double all = chain.time_to_lose(4 * (sites - same) / (3 * sites));
    return {all, all, all, all, all, all};
  }
  if (chain.model == Model::k2p) ac = at = (ac + at) / 2;
  // Twice the sum of the rates of the other two classes, as in models/kimura.py.
  const auto without = [&](double own) {
    return chain.time_to_lose(2 * (sites - same - own) / sites);
  };
  const double t = without(ts), u = without(ac), v = ac == at ? u : without(at);
  const auto exchange = [](double own, double second, double third) {
    if (std::isinf(second) && std::isinf(third)) return HUGE_VAL;
    // If another is infinite, these two are known only as a sum: any split will do.
    if (std::isinf(own) && std::isinf(second + third)) return std::min(second, third);
    return second + third - own;
  };
  const double a = exchange(t, u, v), b = exchange(u, t, v), c = exchange(v, t, u);
  return {a, a, b, b, c, c};
}

Status fit_chain(Chain& chain, const SiteCounts& counts) {
  const Tally tally(chain, counts);
  const auto is_saturated = [&] { return std::isinf(sum(chain.exchanges())); };
  const bool has_formula = chain.model != Model::hky && chain.model != Model::gtr;
  bool negative = false;
  if (counts.ambiguous.empty() && (has_formula || sum(tally.seen) == 0)) {
    Quad classes{};
    for (int k = 0; k < 4; ++k)
      for (int l = 0; l < 4; ++l) classes[k ^ l] += counts.resolved[k][l];
    Exchanges found = chain.model <= Model::k3p ? kimura_formula(chain, classes)
                                                : frequency_formula(chain, tally);
    // A rate that should be exactly zero can miss it by rounding.
    const double rounding = 1e-14 * std::fmin(1, std::fabs(sum(found)));
    for (double& exchange : found) {
      negative |= exchange < -rounding;
      if (exchange < rounding) exchange = 0;
    }
    if (!negative) {
      chain.set(found);
      return is_saturated() ? Status::saturated : Status::ok;
    }
  }
  const bool converged = Climb(chain, counts, tally).run();
  if (is_saturated()) return Status::saturated;
  if (!converged) return Status::not_converged;
  return negative || holds_a_rate(chain, tally) ? Status::boundary : Status::ok;
}

}  // namespace seqimpute

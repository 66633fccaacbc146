// A codon's three positions change independently, so the 64-state chain is never formed. A change
// at one position is synonymous or not by what the other two hold at that moment, and the expected
// numbers are integrals over that moment. These are taken by quadrature: every term is positive, so
// a codon that differs at all three positions is as exact as any other.
#include <algorithm>
#include <cstring>
#include <utility>

#include "common/interrupts.hpp"
#include "substitution/labeled_changes.hpp"

namespace seqimpute {
namespace {

enum Kind { syn, nonsyn, neither };
using Pair = std::array<double, 2>;      // for syn and nonsyn
using Sixteen = std::array<double, 16>;  // for two bases: 4 * first + second

// to += factor * values, for four numbers, in vectors of so many lanes. Compilers find no vectors
// in these loops by themselves.
template <int lanes>
inline void add_four(double* to, double factor, const double* values) {
  typedef double Lanes __attribute__((vector_size(8 * lanes)));
  for (int at = 0; at < 4; at += lanes) {
    Lanes sum, more;
    std::memcpy(&sum, to + at, sizeof sum), std::memcpy(&more, values + at, sizeof more);
    sum += factor * more;
    std::memcpy(to + at, &sum, sizeof sum);
  }
}

int base_at(int codon, int position) { return codon >> (4 - 2 * position) & 3; }
int with_base(int codon, int position, int base) {
  return codon ^ (base_at(codon, position) ^ base) << (4 - 2 * position);
}
// The bases at the next position and the one after it, going round.
int context_of(int codon, int position) {
  return 4 * base_at(codon, (position + 1) % 3) + base_at(codon, (position + 2) % 3);
}

class Code {
 public:
  Code(const char* amino_acids, const std::array<Chain, 3>& chains) : amino_acids_(amino_acids) {
    each_change([&](int codon, int position, int base, Kind kind) {
      is[kind][position][4 * base_at(codon, position) + base][context_of(codon, position)] = 1;
      ++ways_[codon][position][kind];
      const bool transition = (base ^ base_at(codon, position)) == 1;
      const Chain* c = chains.data();
      const int to = with_base(codon, position, base);
      open[codon][kind][transition] += c[0].frequencies[base_at(to, 0)] *
                                       c[1].frequencies[base_at(to, 1)] *
                                       c[2].frequencies[base_at(to, 2)];
      const int context = context_of(codon, position);
      flows[kind][position][4 * base_at(codon, position) + base] +=
          c[(position + 1) % 3].frequencies[context / 4] *
          c[(position + 2) % 3].frequencies[context % 4];
    });
  }

  Sixteen is[2][3][16] = {};  // [kind][position][change][context]
  Sixteen flows[2][3] = {};   // [kind][position][change]: the chance of a context that makes it so
  Pair open[64][2] = {};  // [codon][kind][is a transition]: the frequency of the codons it leads to

  Kind kind(int from, int to) const {
    if (amino_acids_[from] == '*' || amino_acids_[to] == '*') return neither;
    return amino_acids_[from] == amino_acids_[to] ? syn : nonsyn;
  }
  // Whether all three changes there are of this kind.
  bool always(int codon, int position, Kind kind) const {
    return ways_[codon][position][kind] == 3;
  }

  template <typename Visit>
  void each_change(Visit visit) const {
    for (int codon = 0; codon < 64; ++codon)
      for (int position = 0; position < 3; ++position)
        for (int base = 0; base < 4; ++base)
          if (const int to = with_base(codon, position, base);
              to != codon && kind(codon, to) != neither)
            visit(codon, position, base, kind(codon, to));
  }

 private:
  const char* amino_acids_;
  int ways_[64][3][2] = {};
};

struct Node {
  double time, weight;
};

// Gauss-Legendre on [0, 1]: the roots of the polynomial, by Newton's method.
std::vector<Node> gauss_rule(int count) {
  std::vector<Node> nodes;
  for (int k = 0; k < count; ++k) {
    double x = std::cos(M_PI * (k + 0.75) / (count + 0.5)), slope = 1;
    for (int step = 0; step < 8; ++step) {
      double value = 1, lower = 0;
      for (int n = 1; n <= count; ++n)
        lower = std::exchange(value, ((2 * n - 1) * x * value - (n - 1) * lower) / n);
      slope = count * (x * value - lower) / (x * x - 1);
      x -= value / slope;
    }
    nodes.push_back({(1 + x) / 2, 1 / ((1 - x * x) * slope * slope)});
  }
  return nodes;
}

// Good to about ten digits. A fast chain forgets its ends soon, so panels halve towards both.
std::vector<Node> nodes_for(double speed) {
  static const std::vector<Node> rules[] = {gauss_rule(4), gauss_rule(5), gauss_rule(7),
                                            gauss_rule(10)};
  if (speed < 6) return rules[(speed > 0.15) + (speed > 1) + (speed > 3)];
  std::vector<Node> nodes;
  for (double end = 0.5; end > 0;) {
    const double start = end * speed > 6 && end > 1e-12 ? end / 2 : 0;
    for (const auto [time, weight] : rules[3])
      for (const double moment : {start + time * (end - start), 1 - start - time * (end - start)})
        nodes.push_back({moment, weight * (end - start)});
    end = start;
  }
  return nodes;
}

// One position, jointly with its first and last base (the first index).
class Bridge {
 public:
  explicit Bridge(const Chain& chain) : chain_(chain) {
    for (int i = 0; i < 4; ++i)
      for (int a = 0; a < 4; ++a)
        for (int k = 0; k < 4; ++k)
          modes_[i][a][k] = chain.roots[a] * chain.vectors[a][i] * chain.vectors[k][i];
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanged[e];
      const double roots = chain.roots[k] * chain.roots[l];
      rates_[4 * k + l] = rates_[4 * l + k] = roots > 0 ? chain.exchanges()[e] * roots : 0;
    }
  }

  Quad holds[16];       // the chance of each base at the moment
  Sixteen changes[16];  // the rate of each change at the moment

  template <int lanes>
  void move_to(double time) {
    const Quad& values = chain_.values;
    // With equal rates the past and the future factorise. Otherwise each eigenvalue has a term.
    const int terms = chain_.shape ? 4 : 1;
    Square before[4] = {}, stay[4] = {}, leave[4] = {};
    const auto add = [this](Square& to, int mode, double factor) {
      for (int a = 0; a < 4; ++a) add_four<lanes>(to[a].data(), factor, modes_[mode][a].data());
    };
    for (int i = 0; i < 4; ++i) {
      add(before[i % terms], i, chain_.shape ? 1 : std::exp(values[i] * time));
      for (int j = 0; j < terms; ++j) {
        const double x = values[i] * (1 - time) + (chain_.shape ? values[j] * time : 0),
                     decay = chain_.decay(x);
        add(stay[j], i, 1 + decay);
        add(leave[j], i, chain_.decay_slope(x, decay));
      }
    }
    for (int ends = 0; ends < 16; ++ends) {
      holds[ends] = {}, changes[ends] = {};
      for (int term = 0; term < terms; ++term) {
        const Quad &past = before[term][ends / 4], &future = leave[term][ends % 4];
        for (int k = 0; k < 4; ++k) {
          holds[ends][k] += past[k] * stay[term][ends % 4][k];
          Quad flows;
          for (int l = 0; l < 4; ++l) flows[l] = past[k] * future[l] * rates_[4 * k + l];
          add_four<lanes>(&changes[ends][4 * k], 1, flows.data());
        }
      }
    }
  }

 private:
  const Chain& chain_;
  Square modes_[4];
  Sixteen rates_{};
};

class CodonPair {
 public:
  CodonPair(const Code& code, std::array<Chain, 3>& chains) : code_(code), chains_(chains) {}

  struct Cell {
    int first, second, ends[3];
    double count, weight;
  };
  std::vector<Cell> cells;
  double codons = 0;

  void load(const Cells& input, std::size_t start, std::size_t end) {
    cells.clear(), codons = 0;
    for (std::size_t at = start; at < end; ++at) {
      Cell cell{input.cells[at] >> 6 & 63, input.cells[at] & 63, {}, input.counts[at], 0};
      for (int p = 0; p < 3; ++p)
        cell.ends[p] = 4 * base_at(cell.first, p) + base_at(cell.second, p);
      if (cell.count > 0) cells.push_back(cell);
      codons += cell.count;
    }
  }

  Status fit() {
    Status worst = Status::ok;
    for (int p = 0; p < 3; ++p) {
      SiteCounts counts;
      for (const Cell& cell : cells)
        counts.resolved[cell.ends[p] / 4][cell.ends[p] % 4] += cell.count;
      worst = std::max(worst, fit_chain(chains_[p], counts));
    }
    return worst;
  }

  Pair observed() const {
    std::array<double, 3> found{};
    for (const Cell& cell : cells) {
      const int differences =
          std::count_if(cell.ends, cell.ends + 3, [](int ends) { return ends % 5; });
      if (differences == 1) found[code_.kind(cell.first, cell.second)] += cell.count / codons;
    }
    return {found[syn], found[nonsyn]};
  }

  // After saturation: infinite if some change of that kind is, and otherwise unknown.
  Pair unbounded() const {
    const unsigned changes[] = {unbounded_changes(chains_[0]), unbounded_changes(chains_[1]),
                                unbounded_changes(chains_[2])};
    Pair found{NAN, NAN};
    code_.each_change([&](int codon, int p, int base, Kind kind) {
      if (changes[p] >> (4 * base_at(codon, p) + base) & 1) found[kind] = HUGE_VAL;
    });
    return found;
  }

  Pair plugin() const {
    Pair found{};
    for (int p = 0; p < 3; ++p) {
      const Quad& pi = chains_[p].frequencies;
      for (int e = 0; e < 6; ++e) {
        const auto [k, l] = exchanged[e];
        const double flow = pi[k] * pi[l] > 0 ? 2 * pi[k] * pi[l] * chains_[p].exchanges()[e] : 0;
        for (const Kind kind : {syn, nonsyn}) found[kind] += flow * code_.flows[kind][p][4 * k + l];
      }
    }
    return found;
  }

  template <int lanes>
  Pair imputation() {
    double speed = 0;
    for (Cell& cell : cells) cell.weight = cell.count / codons;
    for (int p = 0; p < 3; ++p) {
      const Chain& chain = chains_[p];
      Square chances = chain.moved();
      for (int k = 0; k < 4; ++k) chances[k][k] += chain.frequencies[k];
      for (Cell& cell : cells) cell.weight /= chances[cell.ends[p] / 4][cell.ends[p] % 4];
      speed -= *std::min_element(chain.values.begin(), chain.values.end()) *
               (chain.shape ? 1 + 4 / chain.shape : 1);
    }
    Bridge bridges[] = {Bridge(chains_[0]), Bridge(chains_[1]), Bridge(chains_[2])};
    Sixteen expected[3][16] = {};  // [position][change][context]
    for (const auto [time, weight] : nodes_for(speed)) {
      for (Bridge& bridge : bridges) bridge.move_to<lanes>(time);
      for (int p = 0; p < 3; ++p) add_moment<lanes>(p, bridges, weight, expected[p]);
    }
    Pair found{};
    for (const Kind kind : {syn, nonsyn})
      for (int p = 0; p < 3; ++p)
        for (int change = 0; change < 16; ++change)
          for (int context = 0; context < 16; ++context)
            found[kind] += expected[p][change][context] * code_.is[kind][p][change][context];
    return {std::fmax(found[syn], 0), std::fmax(found[nonsyn], 0)};
  }

  // How a codon's three sites divide, by the mutations that the pair's codons are open to.
  Pair sites() const {
    const double kappa =
        chains_[0].model == Model::jc || chains_[0].model == Model::f81 ? 1 : neutral_kappa();
    Pair open{};
    for (const Cell& cell : cells)
      for (const int codon : {cell.first, cell.second})
        for (const Kind kind : {syn, nonsyn})
          open[kind] +=
              cell.count * (code_.open[codon][kind][0] + kappa * code_.open[codon][kind][1]);
    return {3 * open[syn] / (open[syn] + open[nonsyn]),
            3 * open[nonsyn] / (open[syn] + open[nonsyn])};
  }

 private:
  template <int lanes>
  void add_moment(int p, const Bridge* bridges, double weight, Sixteen* expected) const {
    const int q = (p + 1) % 3, r = (p + 2) % 3;
    Sixteen contexts[16] = {};  // by this position's ends
    unsigned used = 0;
    for (const Cell& cell : cells) {
      const Quad &next = bridges[q].holds[cell.ends[q]], &last = bridges[r].holds[cell.ends[r]];
      Sixteen& to = contexts[cell.ends[p]];
      const double share = cell.weight;
      for (int c = 0; c < 4; ++c) add_four<lanes>(&to[4 * c], share * next[c], last.data());
      used |= 1u << cell.ends[p];
    }
    for (int change = 1; change < 15; ++change) {
      if (change % 5 == 0) continue;
      Sixteen sum{};
      for (unsigned left = used; left; left &= left - 1) {
        const int ends = __builtin_ctz(left);
        const double rate = bridges[p].changes[ends][change];
        for (int at = 0; at < 16; at += 4) add_four<lanes>(&sum[at], rate, &contexts[ends][at]);
      }
      for (int at = 0; at < 16; at += 4) add_four<lanes>(&expected[change][at], weight, &sum[at]);
    }
  }

  // Selection can't favour transitions where every change is synonymous, nor where none is. So K2P
  // is fitted to each of those two sets of sites. One imagined change keeps the ratio finite.
  double neutral_kappa() const {
    Quad pi{};
    for (const Chain& chain : chains_)
      for (int k = 0; k < 4; ++k) pi[k] += chain.frequencies[k] / 3;
    const double ts_room = pi[0] * pi[1] + pi[2] * pi[3],
                 tv_room = (pi[0] + pi[1]) * (pi[2] + pi[3]);
    if (ts_room * tv_room == 0) return 1;
    double ts = ts_room / (ts_room + tv_room), tv = 1 - ts;
    const Chain k2p(Model::k2p, {0.25, 0.25, 0.25, 0.25}, chains_[0].shape);
    for (const Kind kind : {syn, nonsyn}) {
      Quad classes{};
      for (const Cell& cell : cells)
        for (int p = 0; p < 3; ++p)
          if (code_.always(cell.first, p, kind) && code_.always(cell.second, p, kind))
            classes[cell.ends[p] / 4 ^ cell.ends[p] % 4] += cell.count;
      const double sites = classes[0] + classes[1] + classes[2] + classes[3];
      const Exchanges found = kimura_formula(k2p, classes);
      if (std::isfinite(found[0] + found[2]))
        ts += sites * std::fmax(found[0], 0) / 4, tv += sites * found[2] / 2;
    }
    return ts / ts_room / (tv / tv_room);
  }

  const Code& code_;
  std::array<Chain, 3>& chains_;
};

// The same operations in the same order, so wider vectors change no bit.
Pair imputation_portable(CodonPair& pair) { return pair.imputation<2>(); }

#ifdef SEQIMPUTE_X86
TARGET_AVX2 __attribute__((flatten)) Pair imputation_avx2(CodonPair& pair) {
  return pair.imputation<4>();
}
#endif

auto imputation_for([[maybe_unused]] CpuPath path) {
#ifdef SEQIMPUTE_X86
  if (path != CpuPath::portable) return imputation_avx2;
#endif
  return imputation_portable;
}

}  // namespace

LabeledValues label_codons(const Cells& input, std::array<Chain, 3> chains, const char* amino_acids,
                           CpuPath path) {
  LabeledValues out(4, input.pairs);
  const Code code(amino_acids, chains);
  CodonPair pair(code, chains);
  for (std::size_t index = 0; index < input.pairs; ++index) {
    pair.load(input, index ? input.ends[index - 1] : 0, input.ends[index]);
    if (pair.codons == 0) continue;
    checkpoint(20000);
    const Status status = pair.fit();
    out.status[index] = int(status);
    const bool saturated = status == Status::saturated;
    const Pair observed = pair.observed(), sites = pair.sites();
    const Pair plugin = saturated ? pair.unbounded() : pair.plugin();
    const Pair imputation = saturated ? plugin : imputation_for(path)(pair);
    for (const Kind kind : {syn, nonsyn}) {
      out.set(kind, index, {observed[kind], plugin[kind], imputation[kind]});
      const double n = sites[kind] > 0 ? sites[kind] : NAN;
      out.set(2 + kind, index, {observed[kind] / n, plugin[kind] / n, imputation[kind] / n});
    }
  }
  return out;
}

}  // namespace seqimpute

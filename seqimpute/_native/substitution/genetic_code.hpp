// Which changes of one base in a codon are synonymous, as tables for labeled_codons.cpp.
//
// A codon is a number in base 4, with its first position as the highest digit. Two more things are
// numbered 4 * first + second, from two bases:
//   a substitution, from the first base to the second;
//   the context of a position: the bases at the next position and the one after, wrapping around.
#pragma once

#include <array>

#include "substitution/process.hpp"

namespace seqimpute {

// The effect of a substitution. One that leads to or from a stop codon counts for neither label.
enum Effect { synonymous, nonsynonymous, involves_stop };

using Vector16 = std::array<double, 16>;                    // indexed by two bases
using CodonProcesses = std::array<SubstitutionProcess, 3>;  // one for each position

inline int base_at(int codon, int position) { return (codon >> (4 - 2 * position)) & 3; }

inline int with_base(int codon, int position, int base) {
  const int shift = 4 - 2 * position;
  return (codon & ~(3 << shift)) | (base << shift);
}

// The places where the first sequence has one codon and the second has another, or the same.
struct CodonCell {
  int first, second;
  double count;
  int endpoints[3] = {};  // of each position
  double weight = 0;      // the cell's proportion of all codons, divided by its probability
};

class GeneticCode {
 public:
  // A change of one base in a codon.
  struct Change {
    int from, to;  // the codons
    int position;
    int substitution;
    Effect effect;
  };

  // The codons that one codon can change into, weighted by their frequencies.
  struct Opportunities {
    double transitions = 0, transversions = 0;
  };

  GeneticCode(const char* amino_acids, const CodonProcesses& processes)
      : amino_acids_(amino_acids) {
    for_each_change([&](const Change& change) { add_to_tables(change, processes); });
  }

  // [effect][position][substitution][context]: 1 if it has that effect there, and otherwise 0.
  Vector16 has_effect[2][3][16] = {};
  // [effect][position][substitution]: the probability of a context in which it has that effect.
  Vector16 effect_probability[2][3] = {};
  // [codon][effect]
  Opportunities opportunities[64][2] = {};

  bool is_stop(int codon) const { return amino_acids_[codon] == '*'; }

  Effect effect_of(int from, int to) const {
    if (is_stop(from) || is_stop(to)) return involves_stop;
    return amino_acids_[from] == amino_acids_[to] ? synonymous : nonsynonymous;
  }

  // Whether all three changes at this position have this effect. That makes it a fourfold
  // degenerate site if they are synonymous, and a nondegenerate site if they are not.
  bool always_has_effect(int codon, int position, Effect effect) const {
    return changes_with_effect_[codon][position][effect] == 3;
  }

  // Calls `visit` with each Change from one sense codon to another.
  template <typename Visit>
  void for_each_change(Visit visit) const {
    for (int from = 0; from < 64; ++from) {
      for (int position = 0; position < 3; ++position) {
        for (int base = 0; base < 4; ++base) {
          const int to = with_base(from, position, base);
          const Effect effect = effect_of(from, to);
          if (to == from || effect == involves_stop) continue;
          visit(Change{from, to, position, 4 * base_at(from, position) + base, effect});
        }
      }
    }
  }

 private:
  void add_to_tables(const Change& change, const CodonProcesses& processes) {
    const auto [from, to, position, substitution, effect] = change;
    const auto frequency_at = [&](int codon, int p) {
      return processes[p].frequencies[base_at(codon, p)];
    };
    const int next = (position + 1) % 3, after_next = (position + 2) % 3;
    const int context = 4 * base_at(from, next) + base_at(from, after_next);
    has_effect[effect][position][substitution][context] = 1;
    effect_probability[effect][position][substitution] +=
        frequency_at(from, next) * frequency_at(from, after_next);
    ++changes_with_effect_[from][position][effect];

    const double target_frequency = frequency_at(to, 0) * frequency_at(to, 1) * frequency_at(to, 2);
    const bool is_transition = (base_at(from, position) ^ base_at(to, position)) == 1;
    if (is_transition) {
      opportunities[from][effect].transitions += target_frequency;
    } else {
      opportunities[from][effect].transversions += target_frequency;
    }
  }

  const char* amino_acids_;
  int changes_with_effect_[64][3][2] = {};  // [codon][position][effect]
};

}  // namespace seqimpute

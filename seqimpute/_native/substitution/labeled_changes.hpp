// The observed, plug-in and imputation values of labels, for pairs given as counts of cells.
#pragma once

#include <cstdint>

#include "common/cpu.hpp"
#include "substitution/process_fit.hpp"

namespace seqimpute {

// For bases, a cell is 16 * the first's set + the second's. For codons, 64 * first + second.
struct Cells {
  const std::int32_t* cells;
  const double* counts;
  const std::int64_t* ends;  // of each pair's
  std::size_t pairs;
};

struct LabeledValues {
  std::size_t labels, pairs;
  std::vector<double> values;  // (observed, plugin or imputation; label; pair)
  std::vector<std::int32_t> status;

  LabeledValues(std::size_t labels, std::size_t pairs)
      : labels(labels),
        pairs(pairs),
        values(3 * labels * pairs, NAN),
        status(pairs, int(Status::no_overlap)) {}

  void set(std::size_t label, std::size_t pair, const std::array<double, 3>& found) {
    for (int kind = 0; kind < 3; ++kind)
      values[(kind * labels + label) * pairs + pair] = found[kind];
  }
};

// A label has bit 4 * k + l for the change from k to l.
LabeledValues label_bases(const Cells& input, Chain chain, const std::vector<unsigned>& labels);

// Gives syn, nonsyn, ds and dn. Codons are numbered in base 4; a stop's amino acid is '*'.
LabeledValues label_codons(const Cells& input, std::array<Chain, 3> chains, const char* amino_acids,
                           CpuPath path);

// A bit for each change that saturation leaves without a bound: those among bases that mix at once.
unsigned unbounded_changes(const Chain& chain);

}  // namespace seqimpute

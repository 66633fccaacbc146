// Labeled distances: the number of substitutions of a chosen kind that separate two sequences.
//
// A label says which substitutions count, such as transitions, C to T, or synonymous changes. A
// model is fitted to each pair, and each label is then estimated in three ways (`LabelEstimates`).
#pragma once

#include <cstdint>

#include "common/cpu.hpp"
#include "substitution/process_fit.hpp"

namespace seqimpute {

// The arrays of a `CellCounts` (see pair_counts.hpp), in memory that the caller owns.
struct CellCountsView {
  const std::int32_t* cells;
  const double* counts;
  const std::int64_t* ends;
  std::size_t pairs;

  std::size_t begin_of(std::size_t pair) const { return pair == 0 ? 0 : ends[pair - 1]; }
  std::size_t end_of(std::size_t pair) const { return ends[pair]; }
};

struct LabelEstimates {
  double observed;    // the differences that can be seen, without any correction
  double plugin;      // what the fitted model expects in any pair of sequences
  double imputation;  // what it expects given the bases that this pair has
};

struct LabeledDistances {
  std::size_t labels, pairs;
  std::vector<double> values;        // [observed, plugin or imputation][label][pair]
  std::vector<std::int32_t> status;  // the FitStatus of each pair

  // Only for codons: the pairs, by number, whose imputed nonsynonymous substitutions are far more
  // than their proteins suggest. That happens when synonymous sites are close to saturation.
  std::vector<std::int64_t> overcounted;

  // Until a pair is filled in, it is one whose sequences have no site in common.
  LabeledDistances(std::size_t labels, std::size_t pairs)
      : labels(labels),
        pairs(pairs),
        values(3 * labels * pairs, NAN),
        status(pairs, static_cast<int>(FitStatus::no_overlap)) {}

  void set(std::size_t label, std::size_t pair, const LabelEstimates& estimates) {
    const std::size_t index = label * pairs + pair, stride = labels * pairs;
    values[index] = estimates.observed;
    values[index + stride] = estimates.plugin;
    values[index + 2 * stride] = estimates.imputation;
  }
};

// A set of substitutions has bit 4 * k + l set for the substitution from base k to base l.
using SubstitutionSet = unsigned;

// The distances are in substitutions per site.
LabeledDistances label_bases(const CellCountsView& input, SubstitutionProcess process,
                             const std::vector<SubstitutionSet>& labels);

// The four labels are syn and nonsyn, per codon, and then ds and dn, per site of that kind. Each
// codon position has its own process. `amino_acids` has a letter for each of the 64 codons, with
// '*' for a stop. In a saturated pair, nonsyn and dn are finite unless the proteins are saturated.
LabeledDistances label_codons(const CellCountsView& input,
                              std::array<SubstitutionProcess, 3> processes, const char* amino_acids,
                              CpuPath path);

// The substitutions whose expected number is infinite, because the pair is saturated.
SubstitutionSet saturated_substitutions(const SubstitutionProcess& process);

}  // namespace seqimpute

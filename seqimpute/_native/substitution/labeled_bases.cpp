// Labeled distances for labels that are sets of substitutions between bases.
#include "common/interrupts.hpp"
#include "substitution/labeled_changes.hpp"

namespace seqimpute {
namespace {

// For each base, its group: the bases that it mixes with at an infinite rate, and itself.
std::array<BaseSet, 4> saturated_groups(const SubstitutionProcess& process) {
  return reachable_bases([&](int e) {
    const auto [k, l] = exchanges[e];
    return std::isinf(process.exchangeabilities()[e]) &&
           process.frequencies[k] * process.frequencies[l] > 0;
  });
}

SubstitutionSet substitutions_between(BaseSet from, BaseSet to) {
  SubstitutionSet substitutions = 0;
  for (int k = 0; k < 4; ++k) {
    const BaseSet targets = to & ~(1u << k);
    if (contains(from, k)) substitutions |= targets << (4 * k);
  }
  return substitutions;
}

double sum_over(SubstitutionSet substitutions, const Matrix4& values) {
  double sum = 0;
  for (; substitutions != 0; substitutions &= substitutions - 1) {
    const int lowest_bit = __builtin_ctz(substitutions);
    sum += values[lowest_bit / 4][lowest_bit % 4];
  }
  return sum;
}

// In a saturated pair, the data determine only the total of the substitutions from one group to
// another. K3P and GTR can divide that total among the bases in any way and fit equally well, so a
// label that counts only some of those substitutions has no estimate.
bool is_unidentifiable(const SubstitutionProcess& process, SubstitutionSet label,
                       const Matrix4& plugin) {
  if (process.model != SubstitutionModel::k3p && process.model != SubstitutionModel::gtr)
    return false;
  const auto groups = saturated_groups(process);
  for (const BaseSet from : groups) {
    for (const BaseSet to : groups) {
      if (from == to) continue;
      const SubstitutionSet all = substitutions_between(from, to);
      const SubstitutionSet labeled = all & label;
      if (labeled != 0 && labeled != all && sum_over(all, plugin) > 0) return true;
    }
  }
  return false;
}

bool has_several_bases(BaseSet set) { return (set & (set - 1)) != 0; }

// Fills `counts` with the cells of one pair, and returns the number of unambiguous sites.
double read_pair(const CellCountsView& input, std::size_t pair, SiteCounts& counts) {
  counts.unambiguous = {};
  counts.ambiguous.clear();
  double unambiguous_sites = 0;
  for (std::size_t i = input.begin_of(pair); i < input.end_of(pair); ++i) {
    const BaseSet first = (input.cells[i] >> 4) & 15, second = input.cells[i] & 15;
    const double count = input.counts[i];
    if (count == 0 || first == 0 || second == 0) continue;
    if (has_several_bases(first) || has_several_bases(second)) {
      counts.ambiguous.push_back({first, second, count});
    } else {
      counts.unambiguous[__builtin_ctz(first)][__builtin_ctz(second)] = count;
      unambiguous_sites += count;
    }
  }
  return unambiguous_sites;
}

// The expected number per site of each substitution, as [from][to].
struct ExpectedSubstitutions {
  Matrix4 plugin{}, imputation{};

  ExpectedSubstitutions(const SubstitutionProcess& process, const SiteCounts& counts,
                        double sites) {
    const Matrix4 integrals = process.substitution_integrals(counts.weights(process));
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanges[e];
      const double roots = process.sqrt_frequencies[k] * process.sqrt_frequencies[l];
      const double rate = process.exchangeabilities()[e] * roots;
      if (!(rate > 0)) continue;  // also skips the NaN of an infinite rate between absent bases
      plugin[k][l] = plugin[l][k] = rate * roots;
      // Rounding can leave an integral just below 0.
      imputation[k][l] = rate * std::fmax(integrals[k][l], 0) / sites;
      imputation[l][k] = rate * std::fmax(integrals[l][k], 0) / sites;
    }
  }
};

}  // namespace

SubstitutionSet saturated_substitutions(const SubstitutionProcess& process) {
  SubstitutionSet substitutions = 0;
  for (const BaseSet group : saturated_groups(process))
    substitutions |= substitutions_between(group, group);
  return substitutions;
}

LabeledDistances label_bases(const CellCountsView& input, SubstitutionProcess process,
                             const std::vector<SubstitutionSet>& labels) {
  LabeledDistances out(labels.size(), input.pairs);
  SiteCounts counts;
  for (std::size_t pair = 0; pair < input.pairs; ++pair) {
    const double unambiguous_sites = read_pair(input, pair, counts);
    const double sites = counts.total();
    if (sites == 0) continue;

    allow_interrupt(1000);
    const FitStatus status = fit_process(process, counts);
    out.status[pair] = static_cast<int>(status);
    const ExpectedSubstitutions expected(process, counts, sites);

    for (std::size_t index = 0; index < labels.size(); ++index) {
      const SubstitutionSet label = labels[index];
      LabelEstimates estimates{sum_over(label, counts.unambiguous) / unambiguous_sites,
                               sum_over(label, expected.plugin),
                               sum_over(label, expected.imputation)};
      if (status == FitStatus::saturated) {
        if (label & saturated_substitutions(process)) {
          estimates.plugin = estimates.imputation = HUGE_VAL;
        } else if (is_unidentifiable(process, label, expected.plugin)) {
          estimates.plugin = estimates.imputation = NAN;
        }
      }
      out.set(index, pair, estimates);
    }
  }
  return out;
}

}  // namespace seqimpute

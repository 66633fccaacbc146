// Estimates the exchangeabilities of a substitution model from one pair of sequences.
//
// A model's distance formula is used where it has one. Maximum likelihood is used for HKY and GTR,
// for pairs with ambiguity codes, and where the formula gives a negative rate.
#pragma once

#include <vector>

#include "substitution/process.hpp"

namespace seqimpute {

// From best to worst, so the maximum sums up several fits. The numbers must match those in
// seqimpute.models.substitution.kimura.Status.
enum class FitStatus { ok, boundary, not_converged, saturated, no_overlap };

// The sites of one pair of sequences.
struct SiteCounts {
  // Sites at which one sequence or both have an ambiguity code.
  struct Ambiguous {
    BaseSet first, second;
    double count;
  };

  Matrix4 unambiguous{};  // [base in the first sequence][base in the second]
  std::vector<Ambiguous> ambiguous;

  double total() const;

  // The weights for `SubstitutionProcess::substitution_integrals`: each count divided by its
  // probability. An ambiguous site adds its weight to every two bases that it allows.
  //
  // If `log_likelihood` is given, the log-likelihood is added to it, up to a constant.
  Matrix4 weights(const SubstitutionProcess& process, double* log_likelihood = nullptr) const;
};

// Sets the exchangeabilities of `process`.
FitStatus fit_process(SubstitutionProcess& process, const SiteCounts& counts);

// The formula of JC, K2P or K3P, given the counts of the four classes of sites in pair_counts.hpp.
// An exchangeability may come out negative or infinite.
PerExchange kimura_formula(const SubstitutionProcess& process, const Vector4& class_counts);

}  // namespace seqimpute

// Nonsynonymous substitutions, estimated from the two proteins alone.
//
// A "family" is a set of codons that synonymous substitutions connect. It is usually all the codons
// of an amino acid, but serine has two families. As the synonymous rate of Muse and Gaut's codon
// model goes to infinity, the codons of a family mix at once. What remains is a Markov process on
// the families, whose every step is a nonsynonymous substitution. That process needs no synonymous
// rate, so it gives an estimate however saturated the synonymous sites are.
#pragma once

#include <vector>

#include "substitution/genetic_code.hpp"

namespace seqimpute {

// Nonsynonymous substitutions per codon. Both are infinite if the proteins are saturated.
struct ProteinEstimates {
  double plugin, imputation;
};

class ProteinProcess {
 public:
  // The `processes` give the model, the frequencies and the gamma shape, but no rates.
  ProteinProcess(const GeneticCode& code, const CodonProcesses& processes);

  // Whether some position saturates even with only the differences that the amino acids force.
  bool saturate_a_position(const std::vector<CodonCell>& codons) const;

  // Fits the divergence by maximum likelihood, to this relative precision. A transition is `kappa`
  // times as fast as a transversion.
  ProteinEstimates estimate(const std::vector<CodonCell>& codons, double kappa,
                            double precision = 1e-12);

  // Whether this many nonsynonymous substitutions per codon are at least half as many again as the
  // proteins suggest, and more than two standard errors above that.
  bool suggest_far_fewer(const std::vector<CodonCell>& codons, double substitutions);

 private:
  using Matrix = std::vector<std::vector<double>>;

  struct FamilyPair {
    int first, second;
    double share;  // of all codons
  };

  // Always true if the frequencies were counted from the sequences themselves.
  bool can_occur(const CodonCell& cell) const {
    return family_of_[cell.first] >= 0 && family_of_[cell.second] >= 0;
  }

  void find_families(const GeneticCode& code, const std::array<double, 64>& codon_frequencies);
  void set_kappa(double kappa);
  std::vector<FamilyPair> count_families(const std::vector<CodonCell>& codons) const;
  std::vector<double> decays_at(double divergence) const;
  double probability(const FamilyPair& pair, const std::vector<double>& decays) const;
  double likelihood_slope(const std::vector<FamilyPair>& pairs, double divergence) const;
  double fit_divergence(const std::vector<FamilyPair>& pairs, double start, double precision) const;
  double imputation(const std::vector<FamilyPair>& pairs, double divergence) const;

  const CodonProcesses& processes_;
  const SubstitutionProcess& site_rates_;  // for its `decay`, which averages over gamma rates
  int families_ = 0;
  std::array<int, 64> family_of_;                 // -1 for a codon that cannot occur
  std::vector<std::array<BaseSet, 3>> bases_;     // [family][position]
  std::vector<double> frequencies_;               // of the families
  Matrix transition_flows_, transversion_flows_;  // a family's frequency times its rate to another

  // These depend on kappa. The matrices are in the symmetric form that process.hpp describes, and
  // are scaled to one substitution per codon.
  double kappa_ = NAN;
  Matrix rates_;
  Matrix eigenvectors_;  // [family][eigenvalue]
  std::vector<double> eigenvalues_;
};

}  // namespace seqimpute

#include "substitution/protein_process.hpp"

#include <algorithm>
#include <numeric>

#include "substitution/process_fit.hpp"

namespace seqimpute {
namespace {

using Matrix = std::vector<std::vector<double>>;

Matrix zeros(int size) { return Matrix(size, std::vector<double>(size)); }

// Jacobi's method, for a symmetric matrix with entries of order 1. It leaves the eigenvalues on the
// diagonal of `matrix`, and returns the eigenvectors as columns.
Matrix diagonalise(Matrix& matrix) {
  const int size = matrix.size();
  Matrix eigenvectors = zeros(size);
  for (int k = 0; k < size; ++k) eigenvectors[k][k] = 1;
  bool is_diagonal = false;
  for (int sweep = 0; sweep < 30 && !is_diagonal; ++sweep) {
    is_diagonal = true;
    for (int p = 0; p < size; ++p) {
      for (int q = p + 1; q < size; ++q) {
        if (std::fabs(matrix[p][q]) < 1e-17) continue;
        jacobi_rotation(matrix, eigenvectors, p, q);
        is_diagonal = false;
      }
    }
  }
  return eigenvectors;
}

// The product of the transpose of `basis`, `matrix` and `basis`.
Matrix in_basis(const Matrix& matrix, const Matrix& basis) {
  const int size = matrix.size();
  Matrix half = zeros(size), result = zeros(size);
  for (int a = 0; a < size; ++a)
    for (int b = 0; b < size; ++b)
      for (int j = 0; j < size; ++j) half[a][j] += matrix[a][b] * basis[b][j];
  for (int a = 0; a < size; ++a)
    for (int i = 0; i < size; ++i)
      for (int j = 0; j < size; ++j) result[i][j] += basis[a][i] * half[a][j];
  return result;
}

}  // namespace

ProteinProcess::ProteinProcess(const GeneticCode& code, const CodonProcesses& processes)
    : processes_(processes), site_rates_(processes[0]) {
  std::array<double, 64> codon_frequencies;
  for (int codon = 0; codon < 64; ++codon) {
    codon_frequencies[codon] = code.is_stop(codon) ? 0 : 1;
    for (int p = 0; p < 3; ++p)
      codon_frequencies[codon] *= processes[p].frequencies[base_at(codon, p)];
  }
  const double total = std::accumulate(codon_frequencies.begin(), codon_frequencies.end(), 0.0);
  find_families(code, codon_frequencies);

  bases_.assign(families_, {});
  frequencies_.assign(families_, 0);
  for (int codon = 0; codon < 64; ++codon) {
    const int family = family_of_[codon];
    if (family < 0) continue;
    frequencies_[family] += codon_frequencies[codon] / total;
    for (int p = 0; p < 3; ++p) bases_[family][p] |= 1u << base_at(codon, p);
  }

  transition_flows_ = transversion_flows_ = zeros(families_);
  code.for_each_change([&](const GeneticCode::Change& change) {
    const int from = family_of_[change.from], to = family_of_[change.to];
    if (from < 0 || to < 0 || from == to) return;
    const int old_base = change.substitution / 4, new_base = change.substitution % 4;
    Matrix& flows = (old_base ^ new_base) == 1 ? transition_flows_ : transversion_flows_;
    flows[from][to] +=
        codon_frequencies[change.from] * processes[change.position].frequencies[new_base];
  });
}

void ProteinProcess::find_families(const GeneticCode& code,
                                   const std::array<double, 64>& codon_frequencies) {
  // Each codon takes the lowest number among those that it is connected to.
  std::array<int, 64> lowest;
  std::iota(lowest.begin(), lowest.end(), 0);
  for (bool changed = true; changed;) {
    changed = false;
    code.for_each_change([&](const GeneticCode::Change& change) {
      const bool possible = codon_frequencies[change.from] > 0 && codon_frequencies[change.to] > 0;
      if (!possible || change.effect != synonymous) return;
      if (lowest[change.from] >= lowest[change.to]) return;
      lowest[change.to] = lowest[change.from];
      changed = true;
    });
  }
  family_of_.fill(-1);
  for (int codon = 0; codon < 64; ++codon) {
    if (codon_frequencies[codon] == 0) continue;
    family_of_[codon] = lowest[codon] == codon ? families_++ : family_of_[lowest[codon]];
  }
}

bool ProteinProcess::saturate_a_position(const std::vector<CodonCell>& codons) const {
  for (int p = 0; p < 3; ++p) {
    SiteCounts counts;
    for (const CodonCell& cell : codons) {
      if (!can_occur(cell)) continue;
      const int first = base_at(cell.first, p), second = base_at(cell.second, p);
      const BaseSet shared = bases_[family_of_[cell.first]][p] & bases_[family_of_[cell.second]][p];
      if (shared == 0) {
        counts.unambiguous[first][second] += cell.count;
      } else {
        counts.unambiguous[first][first] += cell.count / 2;
        counts.unambiguous[second][second] += cell.count / 2;
      }
    }
    SubstitutionProcess process = processes_[p];
    if (fit_process(process, counts) == FitStatus::saturated) return true;
  }
  return false;
}

bool ProteinProcess::suggest_far_fewer(const std::vector<CodonCell>& codons, double substitutions) {
  double total = 0, different = 0;
  for (const CodonCell& cell : codons) {
    total += cell.count;
    if (family_of_[cell.first] != family_of_[cell.second]) different += cell.count;
  }
  const auto is_far_fewer = [&](double expected) {
    const double standard_error = std::sqrt(expected * total + 1) / total;
    return substitutions > 1.5 * expected && substitutions > expected + 2 * standard_error;
  };
  // Every pair is checked. Poisson's correction is a little below the fit, and spares most pairs
  // its cost. Imputation hardly depends on kappa, so one typical value saves new eigenvectors.
  const double typical_kappa = 2;
  return is_far_fewer(site_rates_.correct_for_multiple_hits(different / total)) &&
         is_far_fewer(estimate(codons, typical_kappa, 0.05).imputation);
}

ProteinEstimates ProteinProcess::estimate(const std::vector<CodonCell>& codons, double kappa,
                                          double precision) {
  const std::vector<FamilyPair> pairs = count_families(codons);
  double different = 0;
  for (const FamilyPair& pair : pairs)
    if (pair.first != pair.second) different += pair.share;
  if (different == 0) return {0, 0};

  if (kappa != kappa_) set_kappa(kappa);
  const double divergence = fit_divergence(pairs, different, precision);
  if (std::isinf(divergence)) return {HUGE_VAL, HUGE_VAL};
  return {divergence, imputation(pairs, divergence)};
}

// The process is reversible, so the order of the two families does not matter.
std::vector<ProteinProcess::FamilyPair> ProteinProcess::count_families(
    const std::vector<CodonCell>& codons) const {
  Matrix counts = zeros(families_);
  double total = 0;
  for (const CodonCell& cell : codons) {
    if (!can_occur(cell)) continue;
    const auto [low, high] = std::minmax(family_of_[cell.first], family_of_[cell.second]);
    counts[low][high] += cell.count;
    total += cell.count;
  }
  std::vector<FamilyPair> pairs;
  for (int a = 0; a < families_; ++a)
    for (int b = a; b < families_; ++b)
      if (counts[a][b] > 0) pairs.push_back({a, b, counts[a][b] / total});
  return pairs;
}

void ProteinProcess::set_kappa(double kappa) {
  kappa_ = kappa;
  const auto flow = [&](int a, int b) {
    return kappa * transition_flows_[a][b] + transversion_flows_[a][b];
  };
  double total_flow = 0;
  for (int a = 0; a < families_; ++a)
    for (int b = 0; b < families_; ++b) total_flow += flow(a, b);

  rates_ = zeros(families_);
  Matrix generator = zeros(families_);
  for (int a = 0; a < families_; ++a) {
    for (int b = 0; b < a; ++b) {
      if (flow(a, b) == 0) continue;
      const double share = flow(a, b) / total_flow;
      rates_[a][b] = rates_[b][a] = share / std::sqrt(frequencies_[a] * frequencies_[b]);
      generator[a][b] = generator[b][a] = rates_[a][b];
      generator[a][a] -= share / frequencies_[a];
      generator[b][b] -= share / frequencies_[b];
    }
  }
  eigenvectors_ = diagonalise(generator);
  eigenvalues_.resize(families_);
  for (int i = 0; i < families_; ++i)
    eigenvalues_[i] = generator[i][i] < -1e-10 ? generator[i][i] : 0;  // 0 is missed by rounding
}

std::vector<double> ProteinProcess::decays_at(double divergence) const {
  std::vector<double> decays(families_);
  for (int i = 0; i < families_; ++i) decays[i] = site_rates_.decay(eigenvalues_[i] * divergence);
  return decays;
}

// The probability of the two families, divided by the square roots of their frequencies.
double ProteinProcess::probability(const FamilyPair& pair,
                                   const std::vector<double>& decays) const {
  double sum = pair.first == pair.second ? 1 : 0;
  for (int i = 0; i < families_; ++i)
    sum += eigenvectors_[pair.first][i] * eigenvectors_[pair.second][i] * decays[i];
  return std::fmax(sum, 1e-100);
}

double ProteinProcess::likelihood_slope(const std::vector<FamilyPair>& pairs,
                                        double divergence) const {
  const std::vector<double> decays = decays_at(divergence);
  std::vector<double> slopes(families_);
  for (int i = 0; i < families_; ++i)
    slopes[i] =
        eigenvalues_[i] * site_rates_.decay_derivative(eigenvalues_[i] * divergence, decays[i]);
  double total = 0;
  for (const FamilyPair& pair : pairs) {
    double slope = 0;
    for (int i = 0; i < families_; ++i)
      slope += eigenvectors_[pair.first][i] * eigenvectors_[pair.second][i] * slopes[i];
    total += pair.share * slope / probability(pair, decays);
  }
  return total;
}

// Brackets the maximum of the likelihood by doubling, and then bisects.
double ProteinProcess::fit_divergence(const std::vector<FamilyPair>& pairs, double start,
                                      double precision) const {
  double slowest_rate = HUGE_VAL;
  std::vector<double> final_decays(families_);
  for (int i = 0; i < families_; ++i) {
    if (eigenvalues_[i] == 0) continue;
    slowest_rate = std::fmin(slowest_rate, -eigenvalues_[i]);
    final_decays[i] = -1;
  }
  // If some bases never occur, stop codons can cut one family off from another.
  for (const FamilyPair& pair : pairs)
    if (probability(pair, final_decays) < 1e-13) return HUGE_VAL;

  // Beyond this divergence, the proteins are as good as unrelated.
  const double limit = site_rates_.correct_for_multiple_hits(1 - 1e-9) / slowest_rate;
  double low = 0, high = start;
  while (likelihood_slope(pairs, high) >= 0) {
    if (high > limit) return HUGE_VAL;
    low = high;
    high *= 2;
  }
  while (high - low > precision * high) {
    const double middle = (low + high) / 2;
    if (likelihood_slope(pairs, middle) >= 0) {
      low = middle;
    } else {
      high = middle;
    }
  }
  return (low + high) / 2;
}

// The same sum as `SubstitutionProcess::substitution_integrals`, over all steps between families.
double ProteinProcess::imputation(const std::vector<FamilyPair>& pairs, double divergence) const {
  const std::vector<double> decays = decays_at(divergence);
  Matrix weights = zeros(families_);
  for (const FamilyPair& pair : pairs)
    weights[pair.first][pair.second] = pair.share / probability(pair, decays);
  weights = in_basis(weights, eigenvectors_);
  const Matrix rates = in_basis(rates_, eigenvectors_);

  double total = 0;
  for (int i = 0; i < families_; ++i) {
    for (int j = 0; j < families_; ++j) {
      const double integral = site_rates_.decay_difference(eigenvalues_[i] * divergence, decays[i],
                                                           eigenvalues_[j] * divergence, decays[j]);
      total += weights[i][j] * rates[i][j] * integral;
    }
  }
  return total * divergence;
}

}  // namespace seqimpute

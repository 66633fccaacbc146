// Labeled distances for synonymous and nonsynonymous substitutions.
//
// The three positions of a codon evolve independently, so a process with 64 states is never built.
// Whether a substitution at one position is synonymous depends on the bases that the other two hold
// at that time. The expected numbers are therefore integrals over the time of the substitution,
// which are taken by quadrature. Every term is positive, so nothing cancels, and the result is just
// as precise for codons that differ at all three positions.
//
// That model lets a position change at one rate whatever the effect, so a saturated position makes
// both labels infinite. Nonsynonymous substitutions then come from a `ProteinProcess` instead.
//
// The "endpoints" of a position are its bases in the two sequences, numbered 4 * first + second.
#include <algorithm>
#include <cstring>
#include <initializer_list>

#include "common/interrupts.hpp"
#include "substitution/genetic_code.hpp"
#include "substitution/labeled_changes.hpp"
#include "substitution/protein_process.hpp"
#include "substitution/quadrature.hpp"

namespace seqimpute {
namespace {

using PerEffect = std::array<double, 2>;  // for synonymous and for nonsynonymous
constexpr Effect both_effects[] = {synonymous, nonsynonymous};

// For a number made of two bases, such as endpoints or a substitution.
bool bases_differ(int two_bases) { return two_bases / 4 != two_bases % 4; }

// Adds factor * values[i] to target[i] for i from 0 to 3, in SIMD vectors of `lanes` doubles.
// Compilers do not vectorise the loops that call this by themselves.
template <int lanes>
inline void add_four(double* target, double factor, const double* values) {
  typedef double Lanes __attribute__((vector_size(8 * lanes)));
  for (int i = 0; i < 4; i += lanes) {
    Lanes sum, addend;
    std::memcpy(&sum, target + i, sizeof sum);
    std::memcpy(&addend, values + i, sizeof addend);
    sum += factor * addend;
    std::memcpy(target + i, &sum, sizeof sum);
  }
}

// The state of one codon position at a time between the two sequences, for each of its possible
// endpoints. The values are joint with the endpoints: they are not yet divided by their
// probability.
class IntermediateState {
 public:
  explicit IntermediateState(const SubstitutionProcess& process) : process_(process) {
    const Vector4& roots = process.sqrt_frequencies;
    const Matrix4& eigenvectors = process.eigenvectors;
    for (int i = 0; i < 4; ++i)
      for (int end = 0; end < 4; ++end)
        for (int k = 0; k < 4; ++k)
          projections_[i][end][k] = roots[end] * eigenvectors[end][i] * eigenvectors[k][i];
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanges[e];
      const double both_roots = roots[k] * roots[l];
      if (both_roots > 0)
        rates_[4 * k + l] = rates_[4 * l + k] = process.exchangeabilities()[e] * both_roots;
    }
  }

  Vector4 base_probabilities[16];   // [endpoints][base]
  Vector16 substitution_rates[16];  // [endpoints][substitution]

  template <int lanes>
  void set_time(double time) {
    const Vector4& eigenvalues = process_.eigenvalues;
    const auto add_projection = [this](Matrix4& target, int i, double factor) {
      for (int end = 0; end < 4; ++end)
        add_four<lanes>(target[end].data(), factor, projections_[i][end].data());
    };

    // With equal rates, a probability is one factor for the past times one for the future. With
    // gamma rates both depend on the site's unknown rate, so there is a separate term for each
    // eigenvalue of the past, and its factor for the future includes the decay during the past.
    // Each matrix is indexed [term][base at that end][base now].
    const bool gamma = process_.has_gamma_rates();
    const int terms = gamma ? 4 : 1;
    Matrix4 past[4] = {}, future[4] = {};
    Matrix4 rate_weighted_future[4] = {};  // for substitutions, which fast sites have more of
    for (int i = 0; i < 4; ++i) {
      if (gamma) {
        add_projection(past[i], i, 1);
      } else {
        add_projection(past[0], i, std::exp(eigenvalues[i] * time));
      }
      for (int term = 0; term < terms; ++term) {
        const double past_exponent = gamma ? eigenvalues[term] * time : 0;
        const double exponent = eigenvalues[i] * (1 - time) + past_exponent;
        const double decay = process_.decay(exponent);
        add_projection(future[term], i, 1 + decay);
        add_projection(rate_weighted_future[term], i, process_.decay_derivative(exponent, decay));
      }
    }

    for (int endpoints = 0; endpoints < 16; ++endpoints) {
      const int first = endpoints / 4, second = endpoints % 4;
      base_probabilities[endpoints] = {};
      substitution_rates[endpoints] = {};
      for (int term = 0; term < terms; ++term) {
        const Vector4& before = past[term][first];
        const Vector4& after = rate_weighted_future[term][second];
        for (int k = 0; k < 4; ++k) {
          base_probabilities[endpoints][k] += before[k] * future[term][second][k];
          Vector4 from_k;
          for (int l = 0; l < 4; ++l) from_k[l] = before[k] * after[l] * rates_[4 * k + l];
          add_four<lanes>(&substitution_rates[endpoints][4 * k], 1, from_k.data());
        }
      }
    }
  }

 private:
  const SubstitutionProcess& process_;
  Matrix4 projections_[4];  // each eigenvalue's part in the probabilities, as [end][base now]
  Vector16 rates_{};        // of each substitution, in the symmetric form of the rate matrix
};

// Makes the estimates for one pair of sequences at a time: `load` it, `fit` it, then ask for them.
class CodonEstimator {
 public:
  CodonEstimator(const GeneticCode& code, CodonProcesses& processes)
      : code_(code), processes_(processes), proteins_(code, processes) {}

  // Returns whether the two sequences have any codon to compare.
  bool load(const CellCountsView& input, std::size_t pair) {
    cells_.clear();
    codons_ = 0;
    for (std::size_t i = input.begin_of(pair); i < input.end_of(pair); ++i) {
      CodonCell cell{(input.cells[i] >> 6) & 63, input.cells[i] & 63, input.counts[i]};
      for (int p = 0; p < 3; ++p)
        cell.endpoints[p] = 4 * base_at(cell.first, p) + base_at(cell.second, p);
      if (cell.count > 0) cells_.push_back(cell);
      codons_ += cell.count;
    }
    return codons_ != 0;
  }

  // Fits each position by itself, and returns the worst of the three outcomes.
  FitStatus fit() {
    FitStatus worst = FitStatus::ok;
    for (int p = 0; p < 3; ++p) {
      SiteCounts counts;
      for (const CodonCell& cell : cells_)
        counts.unambiguous[cell.endpoints[p] / 4][cell.endpoints[p] % 4] += cell.count;
      worst = std::max(worst, fit_process(processes_[p], counts));
    }
    return worst;
  }

  // Counts only codons that differ at one position, because the others show no single effect.
  PerEffect observed() const {
    PerEffect result{};
    for (const CodonCell& cell : cells_) {
      if (std::count_if(cell.endpoints, cell.endpoints + 3, bases_differ) != 1) continue;
      const Effect effect = code_.effect_of(cell.first, cell.second);
      if (effect != involves_stop) result[effect] += cell.count / codons_;
    }
    return result;
  }

  // For a saturated pair: infinite if a saturated substitution can have the effect, otherwise NaN.
  PerEffect saturated_estimate() const {
    SubstitutionSet saturated[3];
    for (int p = 0; p < 3; ++p) saturated[p] = saturated_substitutions(processes_[p]);
    PerEffect result{NAN, NAN};
    code_.for_each_change([&](const GeneticCode::Change& change) {
      if ((saturated[change.position] >> change.substitution) & 1) result[change.effect] = HUGE_VAL;
    });
    return result;
  }

  bool proteins_are_saturated() const { return proteins_.saturate_a_position(cells_); }

  ProteinEstimates protein_estimates() {
    // Fourfold degenerate sites are at or near saturation here, and would only add noise to kappa.
    return proteins_.estimate(cells_, neutral_kappa({nonsynonymous}));
  }

  bool is_overcounted(double imputed) { return proteins_.suggest_far_fewer(cells_, imputed); }

  PerEffect plugin() const {
    PerEffect result{};
    for (int p = 0; p < 3; ++p) {
      const Vector4& frequencies = processes_[p].frequencies;
      for (int e = 0; e < 6; ++e) {
        const auto [k, l] = exchanges[e];
        if (!(frequencies[k] * frequencies[l] > 0)) continue;
        const double substitutions =
            2 * frequencies[k] * frequencies[l] * processes_[p].exchangeabilities()[e];
        for (const Effect effect : both_effects)
          result[effect] += substitutions * code_.effect_probability[effect][p][4 * k + l];
      }
    }
    return result;
  }

  template <int lanes>
  PerEffect imputation() {
    set_cell_weights();
    IntermediateState states[] = {IntermediateState(processes_[0]),
                                  IntermediateState(processes_[1]),
                                  IntermediateState(processes_[2])};
    Vector16 expected[3][16] = {};  // [position][substitution][context]
    for (const QuadratureNode& node : quadrature_for(fastest_decay_rate())) {
      for (IntermediateState& state : states) state.set_time<lanes>(node.time);
      for (int p = 0; p < 3; ++p) add_integrand<lanes>(p, states, node.weight, expected[p]);
    }

    PerEffect result{};
    for (const Effect effect : both_effects) {
      for (int p = 0; p < 3; ++p)
        for (int substitution = 0; substitution < 16; ++substitution)
          for (int context = 0; context < 16; ++context)
            result[effect] += expected[p][substitution][context] *
                              code_.has_effect[effect][p][substitution][context];
      result[effect] = std::fmax(result[effect], 0);  // rounding can leave it just below 0
    }
    return result;
  }

  // How many of a codon's three sites are synonymous and how many are not. They are divided in
  // proportion to the mutations that the codons of both sequences could undergo.
  PerEffect sites_per_codon() const {
    const double kappa = neutral_kappa({synonymous, nonsynonymous});
    PerEffect mutations{};
    for (const CodonCell& cell : cells_) {
      for (const int codon : {cell.first, cell.second}) {
        for (const Effect effect : both_effects) {
          const GeneticCode::Opportunities& possible = code_.opportunities[codon][effect];
          mutations[effect] += cell.count * (possible.transversions + kappa * possible.transitions);
        }
      }
    }
    const double total = mutations[synonymous] + mutations[nonsynonymous];
    return {3 * mutations[synonymous] / total, 3 * mutations[nonsynonymous] / total};
  }

 private:
  void set_cell_weights() {
    for (CodonCell& cell : cells_) cell.weight = cell.count / codons_;
    for (int p = 0; p < 3; ++p) {
      Matrix4 probabilities = processes_[p].joint_probability_shifts();
      for (int k = 0; k < 4; ++k) probabilities[k][k] += processes_[p].frequencies[k];
      for (CodonCell& cell : cells_)
        cell.weight /= probabilities[cell.endpoints[p] / 4][cell.endpoints[p] % 4];
    }
  }

  // How fast the integrand can vary with time. With gamma rates, it allows for the faster sites.
  double fastest_decay_rate() const {
    double rate = 0;
    for (const SubstitutionProcess& process : processes_) {
      const double site_rate = process.has_gamma_rates() ? 1 + 4 / process.gamma_shape : 1;
      rate -= *std::min_element(process.eigenvalues.begin(), process.eigenvalues.end()) * site_rate;
    }
    return rate;
  }

  // Adds one node's term of the integral to `expected[substitution][context]`, for position p.
  template <int lanes>
  void add_integrand(int p, const IntermediateState* states, double node_weight,
                     Vector16* expected) const {
    // Cells with the same endpoints at p have the same substitution rates there. So first sum the
    // probabilities of their contexts, and multiply by the rates only once.
    const int next = (p + 1) % 3, after_next = (p + 2) % 3;
    Vector16 contexts[16] = {};   // [endpoints at p][context]
    unsigned endpoints_seen = 0;  // a bit for each
    for (const CodonCell& cell : cells_) {
      const Vector4& at_next = states[next].base_probabilities[cell.endpoints[next]];
      const Vector4& at_after_next =
          states[after_next].base_probabilities[cell.endpoints[after_next]];
      Vector16& sums = contexts[cell.endpoints[p]];
      const double weight = cell.weight;
      for (int k = 0; k < 4; ++k)
        add_four<lanes>(&sums[4 * k], weight * at_next[k], at_after_next.data());
      endpoints_seen |= 1u << cell.endpoints[p];
    }

    for (int substitution = 0; substitution < 16; ++substitution) {
      if (!bases_differ(substitution)) continue;
      Vector16 sums{};
      for (unsigned bits = endpoints_seen; bits != 0; bits &= bits - 1) {
        const int endpoints = __builtin_ctz(bits);
        const double rate = states[p].substitution_rates[endpoints][substitution];
        for (int i = 0; i < 16; i += 4) add_four<lanes>(&sums[i], rate, &contexts[endpoints][i]);
      }
      for (int i = 0; i < 16; i += 4)
        add_four<lanes>(&expected[substitution][i], node_weight, &sums[i]);
    }
  }

  // Kappa, the ratio of the rates of transitions and transversions, as mutation alone makes it.
  // Selection on the protein cannot favour transitions at fourfold degenerate sites, nor at
  // nondegenerate ones. So K2P is fitted to each of those two sets, and the results are pooled.
  // `effects` chooses the sets, by the effect that every change has there.
  double neutral_kappa(std::initializer_list<Effect> effects) const {
    const SubstitutionModel model = processes_[0].model;
    if (model == SubstitutionModel::jc || model == SubstitutionModel::f81) return 1;

    Vector4 frequencies{};
    for (const SubstitutionProcess& process : processes_)
      for (int k = 0; k < 4; ++k) frequencies[k] += process.frequencies[k] / 3;
    const auto [a, g, c, t] = frequencies;
    const double ts_opportunity = a * g + c * t;
    const double tv_opportunity = (a + g) * (c + t);
    if (ts_opportunity * tv_opportunity == 0) return 1;

    // A pseudocount of one substitution, divided as if kappa were 1, keeps the ratio finite.
    double transitions = ts_opportunity / (ts_opportunity + tv_opportunity);
    double transversions = 1 - transitions;
    const SubstitutionProcess k2p(SubstitutionModel::k2p, {0.25, 0.25, 0.25, 0.25},
                                  processes_[0].gamma_shape);
    for (const Effect effect : effects) {
      Vector4 class_counts{};
      for (const CodonCell& cell : cells_)
        for (int p = 0; p < 3; ++p)
          if (code_.always_has_effect(cell.first, p, effect) &&
              code_.always_has_effect(cell.second, p, effect))
            class_counts[(cell.endpoints[p] / 4) ^ (cell.endpoints[p] % 4)] += cell.count;
      const double sites = class_counts[0] + class_counts[1] + class_counts[2] + class_counts[3];
      const PerExchange exchangeabilities = kimura_formula(k2p, class_counts);
      const double ts = exchangeabilities[0], tv = exchangeabilities[2];
      if (!std::isfinite(ts + tv)) continue;
      transitions += sites * std::fmax(ts, 0) / 4;
      transversions += sites * tv / 2;
    }
    return transitions / ts_opportunity / (transversions / tv_opportunity);
  }

  const GeneticCode& code_;
  CodonProcesses& processes_;
  ProteinProcess proteins_;
  std::vector<CodonCell> cells_;
  double codons_ = 0;
};

// Both versions do the same operations in the same order, so their results are identical.
PerEffect imputation_portable(CodonEstimator& estimator) { return estimator.imputation<2>(); }

#ifdef SEQIMPUTE_X86
TARGET_AVX2 INLINE_ALL_CALLS PerEffect imputation_avx2(CodonEstimator& estimator) {
  return estimator.imputation<4>();
}
#endif

auto imputation_function([[maybe_unused]] CpuPath path) {
#ifdef SEQIMPUTE_X86
  if (path != CpuPath::portable) return imputation_avx2;
#endif
  return imputation_portable;
}

}  // namespace

LabeledDistances label_codons(const CellCountsView& input, CodonProcesses processes,
                              const char* amino_acids, CpuPath path) {
  LabeledDistances out(4, input.pairs);
  const GeneticCode code(amino_acids, processes);
  const auto impute = imputation_function(path);
  CodonEstimator estimator(code, processes);
  for (std::size_t pair = 0; pair < input.pairs; ++pair) {
    if (!estimator.load(input, pair)) continue;
    allow_interrupt(20000);
    const FitStatus status = estimator.fit();
    out.status[pair] = static_cast<int>(status);

    const bool saturated = status == FitStatus::saturated;
    const PerEffect observed = estimator.observed();
    PerEffect plugin = saturated ? estimator.saturated_estimate() : estimator.plugin();
    PerEffect imputation = saturated ? plugin : impute(estimator);
    if (!saturated) {
      if (estimator.is_overcounted(imputation[nonsynonymous])) out.overcounted.push_back(pair);
    } else if (!estimator.proteins_are_saturated()) {
      const ProteinEstimates of_proteins = estimator.protein_estimates();
      plugin[nonsynonymous] = of_proteins.plugin;
      imputation[nonsynonymous] = of_proteins.imputation;
    }
    const PerEffect sites_per_codon = estimator.sites_per_codon();
    for (const Effect effect : both_effects) {
      const int per_codon_label = effect, per_site_label = 2 + effect;
      const double sites = sites_per_codon[effect] > 0 ? sites_per_codon[effect] : NAN;
      out.set(per_codon_label, pair, {observed[effect], plugin[effect], imputation[effect]});
      out.set(per_site_label, pair,
              {observed[effect] / sites, plugin[effect] / sites, imputation[effect] / sites});
    }
  }
  return out;
}

}  // namespace seqimpute

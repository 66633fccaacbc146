// Three vectors, each with a value for every state, describe a site at a branch:
//
// - `below` is the likelihood of the tips under the branch, given the state at its lower end;
// - `message` is the same, given the state at its upper end;
// - `outside` is the likelihood of all other tips given the state at its upper end, times the
//   pattern's weight, divided by the likelihood of the whole site.
#include "trees/pruning.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// Patterns go through the tree this many at a time, which keeps their vectors in the cache.
constexpr std::size_t block = 32;

// A category whose likelihood is this many powers of two below the best one's is ignored. Its
// terms would be subnormal numbers, which are very slow.
constexpr int negligible_exponent = -200;

enum class Mode { assign, add };

// A matrix product: out[row] is the sum over k of left[row * row_step + k * inner_step] times
// right[k], where the rows of `out` and `right` have a value for each state. The sums are held in
// SIMD vectors of `lanes` doubles, and their terms come in the same order for any `lanes`.
template <std::size_t states, std::size_t lanes, Mode mode>
inline void multiply(std::size_t rows, std::size_t inner, const double* left, std::size_t row_step,
                     std::size_t inner_step, const double* right, double* out) {
  typedef double Lanes __attribute__((vector_size(8 * lanes), aligned(8), may_alias));
  constexpr std::size_t height = 4, width = std::min<std::size_t>(2, states / lanes);
  for (std::size_t top = 0; top < rows; top += height) {
    for (std::size_t column = 0; column < states; column += width * lanes) {
      Lanes sums[height][width] = {};
      for (std::size_t k = 0; k < inner; ++k) {
        const Lanes* values = reinterpret_cast<const Lanes*>(right + k * states + column);
        for (std::size_t i = 0; i < height; ++i) {
          const double factor = left[(top + i) * row_step + k * inner_step];
          for (std::size_t j = 0; j < width; ++j) sums[i][j] += factor * values[j];
        }
      }
      for (std::size_t i = 0; i < height; ++i) {
        Lanes* target = reinterpret_cast<Lanes*>(out + (top + i) * states + column);
        for (std::size_t j = 0; j < width; ++j)
          target[j] = mode == Mode::add ? target[j] + sums[i][j] : sums[i][j];
      }
    }
  }
}

// These two are ilogb and exp2 for normal numbers, without the cost of a call.
inline int exponent_of(double value) {
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return static_cast<int>(bits >> 52) - 1023;
}

inline double power_of_two(int exponent) {
  const std::uint64_t bits = static_cast<std::uint64_t>(exponent + 1023) << 52;
  double value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

template <std::size_t states, std::size_t lanes>
class Pruner {
 public:
  Pruner(const BinaryTree& tree, const SitePatterns& patterns, const BranchMatrices& matrices)
      : tree_(tree),
        patterns_(patterns),
        matrices_(matrices),
        categories_(matrices.categories),
        root_(2 * tree.tips - 2),
        codes_(tree.tips * block),
        vectors_((tree.tips - 1) * categories_),
        scales_((tree.tips - 1) * categories_ * block),
        exponents_(categories_ * block),
        set_messages_(tree.tips * categories_ * patterns.sets * states),
        set_derivatives_(set_messages_.size()) {
    result_.log_likelihoods.resize(patterns.count);
    result_.posteriors.resize(patterns.count * categories_);
    result_.derivatives.resize(root_ * categories_ * states * states);
    if (matrices.joint_counts) result_.counts.resize(patterns.count);
  }

  PruningResult run() {
    for_each_state_of_a_set([&](std::size_t set_row, std::size_t state_row) {
      add(&set_messages_[set_row], matrices_.probabilities + state_row);
    });
    for (first_ = 0; first_ < patterns_.count; first_ += block) {
      load_block();
      for (std::size_t c = 0; c < categories_; ++c) pass_to_root(c);
      combine_categories();
      for (std::size_t c = 0; c < categories_; ++c) pass_to_tips(c);
    }
    for_each_state_of_a_set([&](std::size_t set_row, std::size_t state_row) {
      add(&result_.derivatives[state_row], &set_derivatives_[set_row]);
    });
    return std::move(result_);
  }

 private:
  static constexpr std::size_t size = block * states;
  struct alignas(64) Vectors {
    double values[size];  // [pattern][state]
  };

  static void add(double* __restrict target, const double* __restrict values) {
    for (std::size_t s = 0; s < states; ++s) target[s] += values[s];
  }

  static void product(const double* __restrict first, const double* __restrict second,
                      double* __restrict out) {
    for (std::size_t i = 0; i < size; ++i) out[i] = first[i] * second[i];
  }

  // Multiplies each pattern's vector by a matrix.
  static void transform(const double* vectors, const double* matrix, double* out) {
    multiply<states, lanes, Mode::assign>(block, states, vectors, states, 1, matrix, out);
  }

  std::size_t matrix_index(std::size_t node, std::size_t c) const {
    return (node * categories_ + c) * states * states;
  }
  std::size_t set_index(std::size_t tip, std::size_t c) const {
    return (tip * categories_ + c) * patterns_.sets * states;
  }
  std::size_t inner_index(std::size_t node, std::size_t c) const {
    return c * (tree_.tips - 1) + node - tree_.tips;
  }

  // An inner node's `message` on the way to the root, and its `outside` on the way back.
  double* stored(std::size_t node, std::size_t c) { return vectors_[inner_index(node, c)].values; }

  template <typename Visit>
  void for_each_state_of_a_set(Visit visit) {
    for (std::size_t tip = 0; tip < tree_.tips; ++tip)
      for (std::size_t set = 0; set < patterns_.sets; ++set)
        for (std::size_t s = 0; s < states; ++s)
          if (patterns_.state_sets[set * states + s] != 0)
            for (std::size_t c = 0; c < categories_; ++c)
              visit(set_index(tip, c) + set * states, matrix_index(tip, c) + s * states);
  }

  // The last block is filled up with copies of its last pattern, which get no weight.
  void load_block() {
    used_ = std::min(block, patterns_.count - first_);
    for (std::size_t p = 0; p < block; ++p) {
      const std::uint8_t* codes = patterns_.codes + (first_ + std::min(p, used_ - 1)) * tree_.tips;
      for (std::size_t tip = 0; tip < tree_.tips; ++tip) codes_[tip * block + p] = codes[tip];
    }
    std::fill(exponents_.begin(), exponents_.end(), 0);
  }

  // A tip's messages are rows of its matrix, and are gathered in `space`.
  const double* messages(std::size_t node, std::size_t c, Vectors& space) {
    if (node >= tree_.tips) return stored(node, c);
    const double* of_states = matrices_.probabilities + matrix_index(node, c);
    const double* of_sets = set_messages_.data() + set_index(node, c);
    const std::uint8_t* codes = &codes_[node * block];
    for (std::size_t p = 0; p < block; ++p) {
      const std::size_t code = codes[p];
      const double* row =
          code < states ? of_states + code * states : of_sets + (code - states) * states;
      for (std::size_t s = 0; s < states; ++s) space.values[p * states + s] = row[s];
    }
    return space.values;
  }

  void apply_scales(std::size_t node, std::size_t c, double* __restrict vectors) const {
    const double* scales = &scales_[inner_index(node, c) * block];
    for (std::size_t p = 0; p < block; ++p)
      for (std::size_t s = 0; s < states; ++s) vectors[p * states + s] *= scales[p];
  }

  // Brings each vector's sum to between 1 and 2, by a power of two, which loses no precision.
  void rescale(std::size_t node, std::size_t c, double* vectors) {
    double* scales = &scales_[inner_index(node, c) * block];
    for (std::size_t p = 0; p < block; ++p) {
      double sum = 0;
      for (std::size_t s = 0; s < states; ++s) sum += vectors[p * states + s];
      const int exponent = exponent_of(sum);
      scales[p] = power_of_two(-exponent);
      exponents_[c * block + p] += exponent;
    }
    apply_scales(node, c, vectors);
  }

  void pass_to_root(std::size_t c) {
    for (std::size_t node = tree_.tips; node <= root_; ++node) {
      const std::int64_t* children = tree_.children + 2 * (node - tree_.tips);
      double* below = node == root_ ? stored(node, c) : below_.values;
      product(messages(children[0], c, left_), messages(children[1], c, right_), below);
      if (tree_.rescaled[node - tree_.tips]) rescale(node, c, below);
      if (node != root_)
        transform(below, matrices_.probabilities + matrix_index(node, c), stored(node, c));
    }
    allow_interrupt(tree_.tips * size * states);
  }

  // Finds each pattern's likelihood, and leaves the root's `outside` in its place.
  void combine_categories() {
    std::vector<double> factors(categories_), likelihoods(categories_);
    for (std::size_t p = 0; p < block; ++p) {
      int largest = exponents_[p];
      for (std::size_t c = 1; c < categories_; ++c)
        largest = std::max(largest, exponents_[c * block + p]);
      double total = 0;
      for (std::size_t c = 0; c < categories_; ++c) {
        const int exponent = exponents_[c * block + p] - largest;
        factors[c] = exponent < negligible_exponent ? 0 : power_of_two(exponent);
        const double* below = stored(root_, c) + p * states;
        double sum = 0;
        for (std::size_t s = 0; s < states; ++s) sum += matrices_.frequencies[s] * below[s];
        likelihoods[c] = factors[c] * sum;
        total += likelihoods[c];
      }
      const double weight = p < used_ ? patterns_.weights[first_ + p] : 0;
      for (std::size_t c = 0; c < categories_; ++c)
        std::fill_n(stored(root_, c) + p * states, states, weight * factors[c] / total);
      if (p >= used_) continue;
      result_.log_likelihoods[first_ + p] = std::log(total / categories_) + largest * M_LN2;
      for (std::size_t c = 0; c < categories_; ++c)
        result_.posteriors[(first_ + p) * categories_ + c] = likelihoods[c] / total;
    }
  }

  void pass_to_tips(std::size_t c) {
    for (std::size_t node = root_; node >= tree_.tips; --node) {
      const std::int64_t* children = tree_.children + 2 * (node - tree_.tips);
      const double* left = messages(children[0], c, left_);
      const double* right = messages(children[1], c, right_);
      const bool rescaled = tree_.rescaled[node - tree_.tips];
      const double* outside = stored(node, c);
      double* at_node = at_node_.values;  // `outside`, but given the state at the lower end
      if (node == root_) {
        std::copy_n(outside, size, at_node);
      } else {
        product(left, right, below_.values);
        if (rescaled) apply_scales(node, c, below_.values);
        multiply<states, lanes, Mode::add>(states, block, below_.values, 1, states, outside,
                                           &result_.derivatives[matrix_index(node, c)]);
        if (matrices_.joint_counts) add_counts(node, c, outside);
        // The process is reversible, so the same matrix serves in both directions.
        transform(outside, matrices_.probabilities + matrix_index(node, c), at_node);
      }
      if (rescaled) apply_scales(node, c, at_node);
      product(at_node, right, left_outside_.values);
      product(at_node, left, right_outside_.values);
      hand_down(children[0], c, left_outside_.values);
      hand_down(children[1], c, right_outside_.values);
    }
    allow_interrupt(2 * tree_.tips * size * states);
  }

  void hand_down(std::size_t node, std::size_t c, const double* outside) {
    if (node >= tree_.tips) {
      std::copy_n(outside, size, stored(node, c));
      return;
    }
    double* of_states = &result_.derivatives[matrix_index(node, c)];
    double* of_sets = set_derivatives_.data() + set_index(node, c);
    const std::uint8_t* codes = &codes_[node * block];
    for (std::size_t p = 0; p < block; ++p) {
      const std::size_t code = codes[p];
      add(code < states ? of_states + code * states : of_sets + (code - states) * states,
          outside + p * states);
    }
    if (!matrices_.joint_counts) return;
    for (std::size_t p = 0; p < block; ++p) {
      const std::size_t code = codes[p];
      for (std::size_t s = 0; s < states; ++s)
        below_.values[p * states + s] =
            code < states ? code == s : patterns_.state_sets[(code - states) * states + s];
    }
    add_counts(node, c, outside);
  }

  // Adds the substitutions on one branch, whose `below` vectors must be in `below_`.
  void add_counts(std::size_t node, std::size_t c, const double* outside) {
    transform(below_.values, matrices_.joint_counts + matrix_index(node, c), counts_.values);
    for (std::size_t p = 0; p < used_; ++p) {
      double sum = 0;
      for (std::size_t s = 0; s < states; ++s)
        sum += outside[p * states + s] * counts_.values[p * states + s];
      result_.counts[first_ + p] += sum;
    }
  }

  const BinaryTree tree_;
  const SitePatterns patterns_;
  const BranchMatrices matrices_;
  const std::size_t categories_, root_;
  std::size_t first_ = 0, used_ = 0;  // the block's first pattern, and how many it has

  std::vector<std::uint8_t> codes_;  // [tip][pattern]
  std::vector<Vectors> vectors_;     // [category][inner node]
  std::vector<double> scales_;       // [category][inner node][pattern]
  std::vector<int> exponents_;       // [category][pattern]: the sum over all rescaled nodes
  std::vector<double> set_messages_, set_derivatives_;  // [tip][category][set][state]
  Vectors left_, right_, below_, at_node_, left_outside_, right_outside_, counts_;
  PruningResult result_;
};

template <std::size_t lanes>
PruningResult prune_with(const BinaryTree& tree, const SitePatterns& patterns,
                         const BranchMatrices& matrices) {
  if (matrices.states == 4) return Pruner<4, lanes>(tree, patterns, matrices).run();
  return Pruner<64, lanes>(tree, patterns, matrices).run();
}

#ifdef SEQIMPUTE_X86
// `flatten` inlines everything that this calls, so that all of it is compiled for AVX2.
TARGET_AVX2 __attribute__((flatten)) PruningResult prune_avx2(const BinaryTree& tree,
                                                              const SitePatterns& patterns,
                                                              const BranchMatrices& matrices) {
  return prune_with<4>(tree, patterns, matrices);
}
#endif

}  // namespace

PruningResult prune(const BinaryTree& tree, const SitePatterns& patterns,
                    const BranchMatrices& matrices, [[maybe_unused]] CpuPath path) {
#ifdef SEQIMPUTE_X86
  if (path != CpuPath::portable) return prune_avx2(tree, patterns, matrices);
#endif
  return prune_with<2>(tree, patterns, matrices);
}

}  // namespace seqimpute

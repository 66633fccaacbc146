// Three vectors, each with a value for every state, describe a site at a branch:
//
// - `below` is the likelihood of the tips under the branch, given the state at its lower end;
// - `message` is the same, given the state at its upper end;
// - `outside` is the likelihood of all other tips given the state at its upper end, times the
//   pattern's weight, divided by the likelihood of the whole site.
//
// `outside` needs the likelihoods of all the rate categories. They are found first, by passes that
// keep only a few vectors. Each category then goes to the root again, and back. That is faster than
// keeping the vectors of all the categories, which would not fit in the cache.
#include "trees/pruning.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// Patterns go through the tree this many at a time, which keeps their vectors in the cache.
constexpr std::size_t block = 32;

// A site's category adds nothing to the derivatives if its posterior is below this. On a large
// tree that spares most of the categories the second pass.
constexpr double negligible_posterior = 1e-12;

// A SIMD vector of doubles. Compilers vectorise the short loops here poorly by themselves.
template <std::size_t lanes>
struct Simd {
  typedef double Vector __attribute__((vector_size(8 * lanes), aligned(8), may_alias));
};

enum class Mode { assign, add };

// A matrix product: out[row] is the sum over k of left[row * row_step + k * inner_step] times
// right[k], where the rows of `out` and `right` have a value for each state. The sums are held in
// SIMD vectors of `lanes` doubles, and their terms come in the same order for any `lanes`.
template <std::size_t states, std::size_t lanes, Mode mode>
inline void multiply(std::size_t rows, std::size_t inner, const double* left, std::size_t row_step,
                     std::size_t inner_step, const double* right, double* out) {
  using Lanes = typename Simd<lanes>::Vector;
  // The sums take eight or ten of the sixteen registers, and `width` must divide a row.
  constexpr std::size_t width = states == 20 ? 5 : std::min<std::size_t>(2, states / lanes);
  constexpr std::size_t height = states == 20 ? 2 : 4;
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
        vectors_(tree.tips - 1),
        scales_((tree.tips - 1) * block),
        set_messages_(tree.tips * patterns.sets * states),
        set_derivatives_(set_messages_.size()) {
    result_.log_likelihoods.resize(patterns.count);
    result_.posteriors.resize(patterns.count * categories_, 1);
    result_.derivatives.resize(root_ * categories_ * states * states);
    if (matrices.joint_counts) result_.counts.resize(patterns.count);
  }

  PruningResult run() {
    if (categories_ > 1) find_posteriors();
    places_.resize(tree_.tips - 1);
    std::iota(places_.begin(), places_.end(), 0);
    for (std::size_t c = 0; c < categories_; ++c) {
      std::vector<std::size_t> chosen;
      for (std::size_t pattern = 0; pattern < patterns_.count; ++pattern)
        if (posterior(pattern, c) > negligible_posterior) chosen.push_back(pattern);
      std::fill(set_derivatives_.begin(), set_derivatives_.end(), 0);
      for_each_block(c, chosen, [&] {
        start_at_root(c);
        pass_to_tips(c);
      });
      for_each_state_of_a_set(c, [&](std::size_t set_row, std::size_t state_row) {
        add(&result_.derivatives[state_row], &set_derivatives_[set_row]);
      });
    }
    return std::move(result_);
  }

 private:
  static constexpr std::size_t size = block * states;
  struct alignas(64) Vectors {
    double values[size];  // [pattern][state]
  };

  using Lanes = typename Simd<lanes>::Vector;
  static constexpr std::size_t pieces = states / lanes;

  static Lanes* simd(double* row) { return reinterpret_cast<Lanes*>(row); }
  static const Lanes* simd(const double* row) { return reinterpret_cast<const Lanes*>(row); }

  static void add(double* target, const double* values) {
    for (std::size_t i = 0; i < pieces; ++i) simd(target)[i] += simd(values)[i];
  }

  // An inner node's vectors. `outside` takes the place of `message`, which is then not needed.
  struct InnerNode {
    double* vectors;

    const Lanes* message(std::size_t p) const { return simd(vectors + p * states); }
    void take_outside(std::size_t p, std::size_t i, const Lanes& outside) const {
      simd(vectors + p * states)[i] = outside;
    }
  };

  // A tip's `message` is a row of its matrix, and its `outside` is added to that row's derivative.
  // Each of the two arrays has the rows of single states, and then those of sets.
  struct Tip {
    const std::uint8_t* codes;
    const double* messages[2];
    double* derivatives[2];

    const Lanes* message(std::size_t p) const {
      return simd(messages[codes[p] >= states] + row(p));
    }
    void take_outside(std::size_t p, std::size_t i, const Lanes& outside) const {
      simd(derivatives[codes[p] >= states] + row(p))[i] += outside;
    }
    std::size_t row(std::size_t p) const {
      return (codes[p] - (codes[p] >= states) * states) * states;
    }
  };

  // Multiplies each pattern's vector by a matrix.
  static void transform(const double* vectors, const double* matrix, double* out) {
    multiply<states, lanes, Mode::assign>(block, states, vectors, states, 1, matrix, out);
  }

  std::size_t matrix_index(std::size_t node, std::size_t c) const {
    return (node * categories_ + c) * states * states;
  }
  std::size_t set_index(std::size_t tip) const { return tip * patterns_.sets * states; }
  double& posterior(std::size_t pattern, std::size_t c) {
    return result_.posteriors[pattern * categories_ + c];
  }

  // An inner node's `message` on the way to the root, and its `outside` on the way back.
  double* stored(std::size_t node) { return vectors_[places_[node - tree_.tips]].values; }

  template <typename Visit>
  void for_each_state_of_a_set(std::size_t c, Visit visit) {
    for (std::size_t set = 0; set < patterns_.sets; ++set)
      for (std::size_t s = 0; s < states; ++s)
        if (patterns_.state_sets[set * states + s] != 0)
          for (std::size_t tip = 0; tip < tree_.tips; ++tip)
            visit(set_index(tip) + set * states, matrix_index(tip, c) + s * states);
  }

  // Takes each block of the chosen patterns to the root, and then calls `visit`. The last block is
  // filled up with copies of its last pattern.
  template <typename Visit>
  void for_each_block(std::size_t c, const std::vector<std::size_t>& chosen, Visit visit) {
    std::fill(set_messages_.begin(), set_messages_.end(), 0);
    for_each_state_of_a_set(c, [&](std::size_t set_row, std::size_t state_row) {
      add(&set_messages_[set_row], matrices_.probabilities + state_row);
    });
    for (std::size_t first = 0; first < chosen.size(); first += block) {
      in_block_ = &chosen[first];
      used_ = std::min(block, chosen.size() - first);
      const std::size_t tips = tree_.tips;
      for (std::size_t p = 0; p < block; ++p) {
        const std::uint8_t* codes = patterns_.codes + in_block_[std::min(p, used_ - 1)] * tips;
        std::uint8_t* target = &codes_[p];
        for (std::size_t tip = 0; tip < tips; ++tip) target[tip * block] = codes[tip];
      }
      pass_to_root(c);
      visit();
    }
  }

  // Gives each node the place of one whose message has been used, so that few places are touched.
  void reuse_places() {
    std::vector<std::size_t> vacant;
    std::size_t taken = 0;
    for (std::size_t node = tree_.tips; node <= root_; ++node) {
      if (vacant.empty()) vacant.push_back(taken++);
      places_.push_back(vacant.back());
      vacant.pop_back();
      const auto [first, second] = children_of(node);
      for (const std::size_t child : {first, second})
        if (child >= tree_.tips) vacant.push_back(places_[child - tree_.tips]);
    }
  }

  // The lower number comes first, so a tip comes before an inner node.
  std::pair<std::size_t, std::size_t> children_of(std::size_t node) const {
    const std::int64_t* children = tree_.children + 2 * (node - tree_.tips);
    return std::minmax(children[0], children[1]);
  }

  // Calls `visit` with the two children of a node, each as a Tip or an InnerNode.
  template <typename Visit>
  void with_children(std::size_t node, std::size_t c, Visit visit) {
    const auto tip = [&](std::size_t child) {
      const std::size_t matrix = matrix_index(child, c), sets = set_index(child);
      return Tip{&codes_[child * block],
                 {matrices_.probabilities + matrix, set_messages_.data() + sets},
                 {result_.derivatives.data() + matrix, set_derivatives_.data() + sets}};
    };
    const auto [first, second] = children_of(node);
    if (second < tree_.tips) {
      visit(tip(first), tip(second));
    } else if (first < tree_.tips) {
      visit(tip(first), InnerNode{stored(second)});
    } else {
      visit(InnerNode{stored(first)}, InnerNode{stored(second)});
    }
  }

  // The product of the children's messages, before any rescaling.
  void find_below(std::size_t node, std::size_t c, double* below) {
    with_children(node, c, [below](auto left, auto right) {
      for (std::size_t p = 0; p < block; ++p) {
        const Lanes *first = left.message(p), *second = right.message(p);
        for (std::size_t i = 0; i < pieces; ++i) simd(below + p * states)[i] = first[i] * second[i];
      }
    });
  }

  void apply_scales(std::size_t node, double* vectors) const {
    const double* scales = &scales_[(node - tree_.tips) * block];
    for (std::size_t p = 0; p < block; ++p) {
      const double scale = scales[p];
      for (std::size_t i = 0; i < pieces; ++i) simd(vectors + p * states)[i] *= scale;
    }
  }

  // Brings each vector's sum to between 1 and 2, by a power of two, which loses no precision.
  void rescale(std::size_t node, double* vectors) {
    double* scales = &scales_[(node - tree_.tips) * block];
    for (std::size_t p = 0; p < block; ++p) {
      double sum = 0;
      for (std::size_t s = 0; s < states; ++s) sum += vectors[p * states + s];
      const int exponent = exponent_of(sum);
      scales[p] = power_of_two(-exponent);
      exponents_[p] += exponent;
    }
    apply_scales(node, vectors);
  }

  void pass_to_root(std::size_t c) {
    std::fill_n(exponents_, block, 0);
    for (std::size_t node = tree_.tips; node <= root_; ++node) {
      double* below = node == root_ ? stored(node) : below_.values;
      find_below(node, c, below);
      if (tree_.rescaled[node - tree_.tips]) rescale(node, below);
      if (node != root_)
        transform(below, matrices_.probabilities + matrix_index(node, c), stored(node));
    }
    allow_interrupt(tree_.tips * size * states);
  }

  // After `pass_to_root`. It must still be multiplied by 2 to the power of the pattern's exponent.
  double scaled_likelihood(std::size_t p) {
    const double* below = stored(root_) + p * states;
    return std::inner_product(below, below + states, matrices_.frequencies, 0.0);
  }

  double log_likelihood(std::size_t p) {
    return std::log(scaled_likelihood(p)) + exponents_[p] * M_LN2;
  }

  void find_posteriors() {
    reuse_places();
    std::vector<std::size_t> all(patterns_.count);
    std::iota(all.begin(), all.end(), 0);
    for (std::size_t c = 0; c < categories_; ++c) {
      for_each_block(c, all, [&] {
        for (std::size_t p = 0; p < used_; ++p) posterior(in_block_[p], c) = log_likelihood(p);
      });
    }
    for (const std::size_t pattern : all) {
      double* values = &posterior(pattern, 0);
      const double largest = *std::max_element(values, values + categories_);
      double total = 0;
      for (std::size_t c = 0; c < categories_; ++c) {
        values[c] = std::exp(values[c] - largest);
        total += values[c];
      }
      for (std::size_t c = 0; c < categories_; ++c) values[c] /= total;
      result_.log_likelihoods[pattern] = largest + std::log(total / categories_);
    }
  }

  // Puts the root's `outside` in the place of its `below`.
  void start_at_root(std::size_t c) {
    for (std::size_t p = 0; p < block; ++p) {
      double weight = 0;
      if (p < used_) {
        const std::size_t pattern = in_block_[p];
        if (categories_ == 1) result_.log_likelihoods[pattern] = log_likelihood(p);
        weight = patterns_.weights[pattern] * posterior(pattern, c) / scaled_likelihood(p);
      }
      std::fill_n(stored(root_) + p * states, states, weight);
    }
  }

  void pass_to_tips(std::size_t c) {
    for (std::size_t node = root_; node >= tree_.tips; --node) {
      const bool rescaled = tree_.rescaled[node - tree_.tips];
      const double* outside = stored(node);
      double* at_node = at_node_.values;  // `outside`, but given the state at the lower end
      if (node == root_) {
        std::copy_n(outside, size, at_node);
      } else {
        find_below(node, c, below_.values);
        if (rescaled) apply_scales(node, below_.values);
        multiply<states, lanes, Mode::add>(states, block, below_.values, 1, states, outside,
                                           &result_.derivatives[matrix_index(node, c)]);
        if (matrices_.joint_counts) add_counts(node, c, outside);
        // The process is reversible, so the same matrix serves in both directions.
        transform(outside, matrices_.probabilities + matrix_index(node, c), at_node);
      }
      if (rescaled) apply_scales(node, at_node);
      if (matrices_.joint_counts) add_counts_of_tips(node, c);
      with_children(node, c, [at_node](auto left, auto right) {
        for (std::size_t p = 0; p < block; ++p) {
          const Lanes *first = left.message(p), *second = right.message(p);
          for (std::size_t i = 0; i < pieces; ++i) {
            const Lanes above = simd(at_node + p * states)[i];
            const Lanes of_left = above * second[i], of_right = above * first[i];
            left.take_outside(p, i, of_left);
            right.take_outside(p, i, of_right);
          }
        }
      });
    }
    allow_interrupt(2 * tree_.tips * size * states);
  }

  // For those children of the node that are tips. It needs `at_node_`.
  void add_counts_of_tips(std::size_t node, std::size_t c) {
    const auto children = children_of(node);
    const auto add_tip = [&](std::size_t tip, auto sibling) {
      for (std::size_t p = 0; p < block; ++p) {
        const std::size_t code = codes_[tip * block + p];
        for (std::size_t s = 0; s < states; ++s)
          below_.values[p * states + s] =
              code < states ? code == s : patterns_.state_sets[(code - states) * states + s];
        for (std::size_t i = 0; i < pieces; ++i)
          simd(outside_.values + p * states)[i] =
              simd(at_node_.values + p * states)[i] * sibling.message(p)[i];
      }
      add_counts(tip, c, outside_.values);
    };
    with_children(node, c, [&](auto left, auto right) {
      if (children.first < tree_.tips) add_tip(children.first, right);
      if (children.second < tree_.tips) add_tip(children.second, left);
    });
  }

  // Adds the substitutions on one branch, whose `below` vectors must be in `below_`.
  void add_counts(std::size_t node, std::size_t c, const double* outside) {
    transform(below_.values, matrices_.joint_counts + matrix_index(node, c), counts_.values);
    for (std::size_t p = 0; p < used_; ++p) {
      double sum = 0;
      for (std::size_t s = 0; s < states; ++s)
        sum += outside[p * states + s] * counts_.values[p * states + s];
      result_.counts[in_block_[p]] += sum;
    }
  }

  const BinaryTree tree_;
  const SitePatterns patterns_;
  const BranchMatrices matrices_;
  const std::size_t categories_, root_;

  // The current block
  const std::size_t* in_block_ = nullptr;  // the numbers of its patterns
  std::size_t used_ = 0;                   // how many there are
  std::vector<std::uint8_t> codes_;        // [tip][pattern]
  std::vector<Vectors> vectors_;
  std::vector<std::size_t> places_;  // of each inner node, in `vectors_`
  std::vector<double> scales_;       // [inner node][pattern]
  int exponents_[block];             // of each pattern, summed over the rescaled nodes

  std::vector<double> set_messages_, set_derivatives_;  // [tip][set][state], for one category
  Vectors below_, at_node_, outside_, counts_;
  PruningResult result_;
};

template <std::size_t lanes>
PruningResult prune_with(const BinaryTree& tree, const SitePatterns& patterns,
                         const BranchMatrices& matrices) {
  if (matrices.states == 4) return Pruner<4, lanes>(tree, patterns, matrices).run();
  if (matrices.states == 20) return Pruner<20, lanes>(tree, patterns, matrices).run();
  return Pruner<64, lanes>(tree, patterns, matrices).run();
}

#ifdef SEQIMPUTE_X86
TARGET_AVX2 INLINE_ALL_CALLS PruningResult prune_avx2(const BinaryTree& tree,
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

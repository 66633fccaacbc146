#include "trees/neighbour_joining.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// A symmetric matrix without its diagonal, stored as the lower triangle.
class SymmetricMatrix {
 public:
  SymmetricMatrix(const double* square, std::size_t size) {
    values_.reserve(size * (size - 1) / 2);
    for (std::size_t i = 0; i < size; ++i) {
      allow_interrupt(i);
      values_.insert(values_.end(), square + i * size, square + i * size + i);
    }
  }

  // The values in columns 0 to i - 1.
  const double* row(std::size_t i) const { return values_.data() + i * (i - 1) / 2; }

  double& operator()(std::size_t i, std::size_t j) {
    return i > j ? values_[i * (i - 1) / 2 + j] : values_[j * (j - 1) / 2 + i];
  }

 private:
  std::vector<double> values_;
};

// The minimum over j of scale * row[j] - sums[j]. Nearly all the time is spent here, so it keeps
// four running minima, which the CPU can update at the same time.
double row_minimum(const double* row, const double* sums, std::size_t size, double scale) {
  double minima[4] = {HUGE_VAL, HUGE_VAL, HUGE_VAL, HUGE_VAL};
  std::size_t j = 0;
  for (; j + 4 <= size; j += 4)
    for (int lane = 0; lane < 4; ++lane)
      minima[lane] = std::min(minima[lane], scale * row[j + lane] - sums[j + lane]);
  for (; j < size; ++j) minima[0] = std::min(minima[0], scale * row[j] - sums[j]);
  return *std::min_element(minima, minima + 4);
}

// The rows of two clusters, with a > b.
struct Neighbours {
  std::size_t a, b;
};

// A cluster is a subtree that has no parent yet. At first each tip is one. The clusters always
// occupy the first rows of the matrices.
class TreeBuilder {
 public:
  TreeBuilder(const double* distances, std::size_t tips, bool bionj)
      : bionj_(bionj),
        clusters_(tips),
        new_node_(tips),
        distance_(distances, tips),
        variance_(distances, bionj ? tips : 1),
        row_sums_(tips),
        nodes_(tips),
        last_tips_(tips) {
    for (std::size_t i = 0; i < tips; ++i) {
      row_sums_[i] = std::accumulate(distances + i * tips, distances + (i + 1) * tips, 0.0);
      nodes_[i] = i;
      last_tips_[i] = i;
    }
    tree_.parents.resize(2 * tips - 3);
    tree_.lengths.resize(2 * tips - 3);
  }

  JoinedTree build() {
    while (clusters_ > 3) {
      allow_interrupt(clusters_ * clusters_);
      Neighbours neighbours = find_neighbours();
      if (clusters_ == 4) neighbours = break_final_tie(neighbours);
      join(neighbours);
    }
    for (std::size_t i = 0; i < 3; ++i) {
      const std::size_t j = (i + 1) % 3, k = (i + 2) % 3;
      attach_to_new_node(i, (distance_(i, j) + distance_(i, k) - distance_(j, k)) / 2);
    }
    return std::move(tree_);
  }

 private:
  // Of n clusters, the two that minimise (n - 2) * distance(a, b) - row_sum(a) - row_sum(b).
  Neighbours find_neighbours() {
    const double scale = clusters_ - 2;
    std::size_t a = 1, b = 0;
    double best = HUGE_VAL;
    for (std::size_t i = 1; i < clusters_; ++i) {
      const double value = row_minimum(distance_.row(i), row_sums_.data(), i, scale) - row_sums_[i];
      if (value < best) {
        best = value;
        a = i;
      }
    }
    for (std::size_t j = 1; j < a; ++j)
      if (scale * distance_(a, j) - row_sums_[j] < scale * distance_(a, b) - row_sums_[b]) b = j;
    return {a, b};
  }

  // Of four clusters, any two tie with the other two, and BIONJ's branch lengths depend on which
  // are joined. So that rounding does not decide, join the two that do not hold the last sequence
  // of the input, as ape does.
  Neighbours break_final_tie(Neighbours found) const {
    const std::size_t holds_last_tip =
        std::max_element(last_tips_.begin(), last_tips_.begin() + 4) - last_tips_.begin();
    if (found.a != holds_last_tip && found.b != holds_last_tip) return found;
    std::vector<std::size_t> others;
    for (std::size_t k = 0; k < 4; ++k)
      if (k != found.a && k != found.b) others.push_back(k);
    return {others[1], others[0]};
  }

  // The weight of cluster a in the distances of the new node. Neighbour joining weights both
  // equally. BIONJ gives more weight to the one whose distances have the smaller variance.
  double weight_of_first(std::size_t a, std::size_t b) {
    if (!(bionj_ && variance_(a, b) > 0)) return 0.5;
    double difference = 0;
    for (std::size_t k = 0; k < clusters_; ++k)
      if (k != a && k != b) difference += variance_(b, k) - variance_(a, k);
    const double scale = clusters_ - 2;
    return std::clamp(0.5 + difference / (2 * scale * variance_(a, b)), 0.0, 1.0);
  }

  // Replaces two clusters by their new parent, which takes row b.
  void join(Neighbours neighbours) {
    const auto [a, b] = neighbours;
    const double scale = clusters_ - 2;
    const double length_a = (distance_(a, b) + (row_sums_[a] - row_sums_[b]) / scale) / 2;
    const double length_b = distance_(a, b) - length_a;
    attach_to_new_node(a, length_a);
    attach_to_new_node(b, length_b);

    const double weight = weight_of_first(a, b);
    row_sums_[b] = 0;
    for (std::size_t k = 0; k < clusters_; ++k) {
      if (k == a || k == b) continue;
      const double new_distance =
          weight * (distance_(a, k) - length_a) + (1 - weight) * (distance_(b, k) - length_b);
      row_sums_[k] += new_distance - distance_(a, k) - distance_(b, k);
      row_sums_[b] += new_distance;
      distance_(b, k) = new_distance;
      if (bionj_)
        variance_(b, k) =
            weight * variance_(a, k) + (1 - weight) * (variance_(b, k) - weight * variance_(a, b));
    }
    nodes_[b] = new_node_;
    ++new_node_;
    last_tips_[b] = std::max(last_tips_[a], last_tips_[b]);
    remove_row(a);
  }

  // Fills the gap with the last row.
  void remove_row(std::size_t row) {
    --clusters_;
    const std::size_t last = clusters_;
    if (row == last) return;
    for (std::size_t k = 0; k < last; ++k) {
      if (k == row) continue;
      distance_(row, k) = distance_(last, k);
      if (bionj_) variance_(row, k) = variance_(last, k);
    }
    row_sums_[row] = row_sums_[last];
    nodes_[row] = nodes_[last];
    last_tips_[row] = last_tips_[last];
  }

  void attach_to_new_node(std::size_t row, double length) {
    tree_.parents[nodes_[row]] = new_node_;
    tree_.lengths[nodes_[row]] = length;
  }

  const bool bionj_;
  std::size_t clusters_;  // how many are left
  std::size_t new_node_;  // the number of the next inner node
  SymmetricMatrix distance_;
  SymmetricMatrix variance_;  // empty except for BIONJ
  std::vector<double> row_sums_;
  std::vector<std::size_t> nodes_;      // the node at the top of each cluster
  std::vector<std::size_t> last_tips_;  // the highest tip number in each cluster
  JoinedTree tree_;
};

}  // namespace

JoinedTree join_neighbours(const double* distances, std::size_t tips, bool bionj) {
  if (tips == 2) {
    const double half = distances[1] / 2;
    return {{2, 2}, {half, half}};
  }
  return TreeBuilder(distances, tips, bionj).build();
}

}  // namespace seqimpute

#include "trees/neighbour_joining.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/interrupts.hpp"
#include "trees/neighbour_search.hpp"

namespace seqimpute {
namespace {

// Each row is added up from its first column to its last.
std::vector<double> row_sums(LowerTriangle distances, std::size_t size) {
  std::vector<double> sums(size);
  for (std::size_t i = 1; i < size; ++i) {
    allow_interrupt(i);
    const double* row = distances.row(i);
    sums[i] = std::accumulate(row, row + i, 0.0);
    for (std::size_t j = 0; j < i; ++j) sums[j] += row[j];
  }
  return sums;
}

// A column has one value in each row, so nearly every one must be fetched from memory. The fetches
// overlap when the loop does nothing else.
void read_row(LowerTriangle matrix, std::size_t row, std::size_t size, double* values) {
  std::copy_n(matrix.row(row), row, values);
  values[row] = 0;
  for (std::size_t k = row + 1; k < size; ++k) values[k] = matrix.row(k)[row];
}

void write_row(LowerTriangle matrix, std::size_t row, std::size_t size, const double* values) {
  std::copy_n(values, row, matrix.row(row));
  for (std::size_t k = row + 1; k < size; ++k) matrix.row(k)[row] = values[k];
}

// A cluster is a subtree that has no parent yet. At first each tip is one. The clusters always
// occupy the first rows of the matrices.
class TreeBuilder {
 public:
  TreeBuilder(double* distances, double* variances, std::size_t tips, std::size_t threads,
              CpuPath path)
      : clusters_(tips),
        new_node_(tips),
        distance_{distances},
        variance_{variances},
        row_sums_(row_sums(distance_, tips)),
        search_(distance_, row_sums_, threads, path),
        nodes_(tips),
        last_tips_(tips),
        of_a_(tips),
        of_b_(tips) {
    std::iota(nodes_.begin(), nodes_.end(), 0);
    std::iota(last_tips_.begin(), last_tips_.end(), 0);
    tree_.parents.resize(2 * tips - 3);
    tree_.lengths.resize(2 * tips - 3);
  }

  JoinedTree build() {
    while (clusters_ > 3) {
      allow_interrupt(50 * clusters_);
      Neighbours neighbours = search_.find();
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

  // Gives the new node its variances, and returns the weight of cluster a in its distances. BIONJ
  // gives more weight to the one of the two whose distances have the smaller variance.
  double join_variances(std::size_t a, std::size_t b) {
    read_row(variance_, a, clusters_, of_a_.data());
    read_row(variance_, b, clusters_, of_b_.data());
    const double between = of_a_[b], scale = clusters_ - 2;
    double weight = 0.5;
    if (between > 0) {
      double difference = 0;
      for (std::size_t k = 0; k < clusters_; ++k)
        if (k != a && k != b) difference += of_b_[k] - of_a_[k];
      weight = std::clamp(0.5 + difference / (2 * scale * between), 0.0, 1.0);
    }
    for (std::size_t k = 0; k < clusters_; ++k)
      of_b_[k] = weight * of_a_[k] + (1 - weight) * (of_b_[k] - weight * between);
    replace_rows(variance_, a, b);
    return weight;
  }

  // Replaces two clusters by their new parent, which takes row b. The last cluster takes row a.
  void join(Neighbours neighbours) {
    const auto [a, b] = neighbours;
    const double between = distance_(a, b), scale = clusters_ - 2;
    const double length_a = (between + (row_sums_[a] - row_sums_[b]) / scale) / 2;
    const double length_b = between - length_a;
    attach_to_new_node(a, length_a);
    attach_to_new_node(b, length_b);

    const double weight = variance_.values ? join_variances(a, b) : 0.5;
    read_row(distance_, a, clusters_, of_a_.data());
    read_row(distance_, b, clusters_, of_b_.data());
    double new_sum = 0;
    for (std::size_t k = 0; k < clusters_; ++k) {
      if (k == a || k == b) continue;
      const double distance = weight * (of_a_[k] - length_a) + (1 - weight) * (of_b_[k] - length_b);
      row_sums_[k] += distance - of_a_[k] - of_b_[k];
      new_sum += distance;
      of_b_[k] = distance;
    }
    replace_rows(distance_, a, b);

    row_sums_[b] = new_sum;
    nodes_[b] = new_node_;
    last_tips_[b] = std::max(last_tips_[a], last_tips_[b]);
    ++new_node_;
    --clusters_;
    row_sums_[a] = row_sums_[clusters_];
    nodes_[a] = nodes_[clusters_];
    last_tips_[a] = last_tips_[clusters_];
    row_sums_.pop_back();
    search_.update(neighbours, between, of_b_.data(), of_a_.data());
  }

  // Writes `of_b_` to row b, and moves the last row to row a, by way of `of_a_`.
  void replace_rows(LowerTriangle matrix, std::size_t a, std::size_t b) {
    const std::size_t last = clusters_ - 1;
    of_b_[a] = of_b_[last];
    write_row(matrix, b, last, of_b_.data());
    if (a == last) return;
    std::copy_n(matrix.row(last), last, of_a_.data());
    of_a_[b] = of_b_[a];
    write_row(matrix, a, last, of_a_.data());
  }

  void attach_to_new_node(std::size_t row, double length) {
    tree_.parents[nodes_[row]] = new_node_;
    tree_.lengths[nodes_[row]] = length;
  }

  std::size_t clusters_;  // how many are left
  std::size_t new_node_;  // the number of the next inner node
  const LowerTriangle distance_;
  const LowerTriangle variance_;  // null except for BIONJ
  std::vector<double> row_sums_;
  NeighbourSearch search_;
  std::vector<std::size_t> nodes_;      // the node at the top of each cluster
  std::vector<std::size_t> last_tips_;  // the highest tip number in each cluster
  std::vector<double> of_a_, of_b_;     // two whole rows, while they are being joined
  JoinedTree tree_;
};

}  // namespace

JoinedTree join_neighbours(double* distances, double* variances, std::size_t tips,
                           std::size_t threads, CpuPath path) {
  if (tips == 2) {
    const double half = distances[0] / 2;
    return {{2, 2}, {half, half}};
  }
  return TreeBuilder(distances, variances, tips, threads, path).build();
}

}  // namespace seqimpute

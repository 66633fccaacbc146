#include "trees/neighbour_joining.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// The lower triangle. The clusters left always fill its first rows.
class Triangle {
 public:
  Triangle(const double* square, std::size_t size) {
    values_.reserve(size * (size - 1) / 2);
    for (std::size_t i = 0; i < size; ++i) {
      checkpoint(i);
      values_.insert(values_.end(), square + i * size, square + i * size + i);
    }
  }
  const double* row(std::size_t i) const { return values_.data() + i * (i - 1) / 2; }
  double& operator()(std::size_t i, std::size_t j) {
    return i > j ? values_[i * (i - 1) / 2 + j] : values_[j * (j - 1) / 2 + i];
  }

 private:
  std::vector<double> values_;
};

// The least of scale * distance - sum over a row, in four lanes so that they overlap.
double least_in(const double* row, const double* sums, std::size_t size, double scale) {
  double least[4] = {HUGE_VAL, HUGE_VAL, HUGE_VAL, HUGE_VAL};
  std::size_t j = 0;
  for (; j + 4 <= size; j += 4)
    for (int lane = 0; lane < 4; ++lane)
      least[lane] = std::min(least[lane], scale * row[j + lane] - sums[j + lane]);
  for (; j < size; ++j) least[0] = std::min(least[0], scale * row[j] - sums[j]);
  return *std::min_element(least, least + 4);
}

}  // namespace

JoinedTree join_neighbours(const double* distances, std::size_t tips, bool bionj) {
  if (tips == 2) return {{2, 2}, {distances[1] / 2, distances[1] / 2}};
  JoinedTree tree{std::vector<std::int64_t>(2 * tips - 3), std::vector<double>(2 * tips - 3)};
  Triangle d(distances, tips), variances(distances, bionj ? tips : 1);
  std::vector<std::size_t> nodes(tips);
  std::iota(nodes.begin(), nodes.end(), 0);
  std::vector<std::size_t> last_tips = nodes;
  std::vector<double> sums(tips);
  for (std::size_t i = 0; i < tips; ++i)
    sums[i] = std::accumulate(distances + i * tips, distances + (i + 1) * tips, 0.0);
  std::size_t next = tips;
  const auto attach = [&](std::size_t cluster, double length) {
    tree.parents[nodes[cluster]] = next, tree.lengths[nodes[cluster]] = length;
  };

  for (std::size_t left = tips; left > 3; --left, ++next) {
    checkpoint(left * left);
    const double scale = left - 2;
    std::size_t a = 1, b = 0;
    double best = HUGE_VAL;
    for (std::size_t i = 1; i < left; ++i)
      if (const double value = least_in(d.row(i), sums.data(), i, scale) - sums[i]; value < best)
        best = value, a = i;
    for (std::size_t j = 1; j < a; ++j)
      if (scale * d(a, j) - sums[j] < scale * d(a, b) - sums[b]) b = j;
    if (left == 4) {
      // The other two always tie with these, and BIONJ's lengths depend on which are joined.
      // So that rounding doesn't decide, the input's last sequence waits, as it does in ape.
      const std::size_t waiting =
          std::max_element(last_tips.begin(), last_tips.begin() + 4) - last_tips.begin();
      if (a == waiting || b == waiting) {
        std::size_t others[2], found = 0;
        for (std::size_t k = 0; k < 4; ++k)
          if (k != a && k != b) others[found++] = k;
        b = others[0], a = others[1];
      }
    }

    const double between = d(a, b), to_a = (between + (sums[a] - sums[b]) / scale) / 2,
                 to_b = between - to_a;
    attach(a, to_a), attach(b, to_b);
    double share = 0.5;  // of a; BIONJ leans on the one whose distances are known better
    if (bionj && variances(a, b) > 0) {
      double lean = 0;
      for (std::size_t k = 0; k < left; ++k)
        if (k != a && k != b) lean += variances(b, k) - variances(a, k);
      share = std::clamp(0.5 + lean / (2 * scale * variances(a, b)), 0.0, 1.0);
    }

    // The new node takes b's row, and the last row moves to a's.
    sums[b] = 0, nodes[b] = next, last_tips[b] = std::max(last_tips[a], last_tips[b]);
    for (std::size_t k = 0; k < left; ++k) {
      if (k == a || k == b) continue;
      const double joined = share * (d(a, k) - to_a) + (1 - share) * (d(b, k) - to_b);
      sums[k] += joined - d(a, k) - d(b, k), sums[b] += joined;
      d(b, k) = joined;
      if (bionj)
        variances(b, k) =
            share * variances(a, k) + (1 - share) * (variances(b, k) - share * variances(a, b));
    }
    const std::size_t last = left - 1;
    for (std::size_t k = 0; k < last && a != last; ++k) {
      if (k == a) continue;
      d(a, k) = d(last, k);
      if (bionj) variances(a, k) = variances(last, k);
    }
    sums[a] = sums[last], nodes[a] = nodes[last], last_tips[a] = last_tips[last];
  }
  for (std::size_t k = 0; k < 3; ++k)
    attach(k, (d(k, (k + 1) % 3) + d(k, (k + 2) % 3) - d((k + 1) % 3, (k + 2) % 3)) / 2);
  return tree;
}

}  // namespace seqimpute

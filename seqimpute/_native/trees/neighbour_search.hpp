// Finds the two clusters to join, without looking at most of the matrix.
//
// Of n clusters, the neighbours a > b minimise (n - 2) * distance(a, b) - sum(b) - sum(a). Among
// equal values the first row wins, and then its first column. As in RapidNJ (Simonsen, Mailund and
// Pedersen 2008), a row is skipped if a lower bound shows that it can't win. Here the bounds need
// no sorted copy of the matrix, and they allow for rounding, so the result is that of a full
// search.
//
// - A join changes each sum only a little. So a row's last minimum still bounds it, less the most
//   that any sum can have drifted since.
// - That bound can't separate rows that tie, as those of identical sequences do. Such rows form a
//   group, which keeps the lowest distance in each column. One pass over those bounds every member.
#pragma once

#include <cstddef>
#include <vector>

#include "common/cpu.hpp"

namespace seqimpute {

// A symmetric matrix without its diagonal, stored as the lower triangle.
struct LowerTriangle {
  double* values;

  // The values in columns 0 to i - 1.
  double* row(std::size_t i) const { return values + i * (i - 1) / 2; }
  double& operator()(std::size_t i, std::size_t j) const { return i > j ? row(i)[j] : row(j)[i]; }
};

// The rows of two clusters, with a > b.
struct Neighbours {
  std::size_t a, b;
};

class NeighbourSearch {
 public:
  // It reads the distances and their row sums as they change. There is a sum for each cluster.
  NeighbourSearch(LowerTriangle distances, const std::vector<double>& sums, std::size_t threads,
                  CpuPath path);

  Neighbours find();

  // Call this once the new cluster has row b, and the last cluster has moved to row a. `of_new` and
  // `of_moved` are their distances to the cluster in each row. The two joined were `distance`
  // apart.
  void update(Neighbours joined, double distance, const double* of_new, const double* of_moved);

 private:
  // A row with its value, or with a lower bound of it. The lesser of two wins.
  struct Candidate {
    double value;
    std::size_t row;

    bool operator<(const Candidate& other) const {
      return value < other.value || (value == other.value && row < other.row);
    }
  };

  static constexpr int no_group = -1;

  Candidate scan(std::size_t row);
  Candidate scan_in_parallel(Candidate best);
  void bound_by_groups();
  void form_groups();
  void add_column(std::size_t column, const double* distances);
  void add_to_group(std::size_t row);
  double scale() const { return static_cast<double>(sums_.size() - 2); }

  const LowerTriangle distances_;
  const std::vector<double>& sums_;
  const std::size_t threads_;
  const CpuPath path_;

  std::vector<double> means_;  // each sum, over n - 2
  double drift_ = 0;           // the sum over the joins of the largest rise of any mean
  double magnitude_ = 0;       // the largest mean so far, which sets the size of rounding errors
  // For each row, at most the minimum of distance - mean over its columns, plus the drift
  std::vector<double> floors_;
  std::vector<double> bounds_;
  std::vector<Candidate> candidates_;

  std::vector<int> groups_;                  // of each row
  std::vector<std::vector<double>> lowest_;  // [group][column], over the members below it
  std::size_t rows_scanned_since_grouping_ = 0;
};

}  // namespace seqimpute

// Builds a tree from a distance matrix, by neighbour joining (Saitou and Nei) or BIONJ (Gascuel).
#pragma once

#include <cstdint>
#include <vector>

namespace seqimpute {

// The tips are numbered first, and then the inner nodes in the order in which they were made. The
// last node is the root. It has three children, unless there are only two tips.
struct JoinedTree {
  std::vector<std::int64_t> parents;  // of each node except the root
  std::vector<double> lengths;        // of the branch to that parent; they can be negative
};

// `distances` is a symmetric matrix of finite numbers, for two tips or more.
JoinedTree join_neighbours(const double* distances, std::size_t tips, bool bionj);

}  // namespace seqimpute

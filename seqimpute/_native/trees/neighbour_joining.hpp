// Neighbour joining (Saitou and Nei), and Gascuel's BIONJ.
#pragma once

#include <cstdint>
#include <vector>

namespace seqimpute {

// Tips are numbered first, and each new node next; the last is the root, which has three children.
struct JoinedTree {
  std::vector<std::int64_t> parents;  // of each node but the root
  std::vector<double> lengths;        // of the branch to that parent; can be negative
};

// `distances` is a symmetric matrix of finite numbers, for two tips or more.
JoinedTree join_neighbours(const double* distances, std::size_t tips, bool bionj);

}  // namespace seqimpute

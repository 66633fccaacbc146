// Counting the sites at which two sequences agree or differ, by class of change.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cpu.hpp"

namespace seqimpute {

// 512 columns of one sequence, a bit for each. A, G, C, T are 00, 01, 10, 11 (high, low), so the
// xor of two bases is the class of their difference: none, transition, A-C or G-T, A-T or C-G.
struct Chunk {
  static constexpr std::size_t words = 8;
  std::uint64_t valid[words], high[words], low[words];
};

struct Sequences {
  const Chunk* data;
  std::size_t count, chunks;
  const Chunk* operator[](std::size_t index) const { return data + index * chunks; }
};

// Sequence i of `rows` is paired with the sequences of `columns` from starts[i] on.
// `counts` has four rows of `pairs` values, one for each class; pairs are in row order.
void count_classes(Sequences rows, Sequences columns, const std::int64_t* starts, CpuPath path,
                   double* counts, std::size_t pairs);

}  // namespace seqimpute

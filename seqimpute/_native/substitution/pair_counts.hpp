// Counting the sites at which two sequences agree or differ, by class of change.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "common/interrupts.hpp"
#include "common/cpu.hpp"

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

// Sequence i of `rows` is paired with the sequences of `columns` from starts[i] on, and pairs are
// numbered row by row. A strip of columns stays in the first-level cache while every row passes.
template <typename Visit>
void each_pair_by_strips(Sequences rows, Sequences columns, const std::int64_t* starts,
                         Visit visit) {
  constexpr std::size_t strip_bytes = 24 * 1024;
  const std::size_t strip = std::max<std::size_t>(1, strip_bytes / sizeof(Chunk) / rows.chunks);
  for (std::size_t left = 0; left < columns.count; left += strip) {
    const std::size_t right = std::min(columns.count, left + strip);
    checkpoint(rows.count * (right - left) * rows.chunks);
    for (std::size_t i = 0, earlier = 0; i < rows.count; earlier += columns.count - starts[i++])
      for (std::size_t j = std::max<std::size_t>(left, starts[i]); j < right; ++j)
        visit(earlier + j - starts[i], rows[i], columns[j]);
  }
}

// `counts` has four rows of `pairs` values, one for each class.
void count_classes(Sequences rows, Sequences columns, const std::int64_t* starts, CpuPath path,
                   double* counts, std::size_t pairs);

}  // namespace seqimpute

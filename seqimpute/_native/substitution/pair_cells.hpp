// Counting a pair's sites by both of their bases, or its codons by both codons.
#pragma once

#include <vector>

#include "substitution/pair_counts.hpp"

namespace seqimpute {

// See labeled_changes.hpp for what a cell is.
struct CountedCells {
  std::vector<std::int32_t> cells;
  std::vector<double> counts;
  std::vector<std::int64_t> ends;  // of each pair's
};

// At sites with an ambiguity code, a plane for each base that it allows.
struct AmbiguousChunk {
  std::uint64_t allows[4][Chunk::words];
};

// Pairs are as for count_classes. The ambiguous planes are both null or both like the sequences.
CountedCells count_bases(Sequences rows, Sequences columns, const AmbiguousChunk* ambiguous_rows,
                         const AmbiguousChunk* ambiguous_columns, const std::int64_t* starts,
                         CpuPath path);

// A codon is below 64, or else left out.
CountedCells count_codons(const std::uint8_t* rows, std::size_t row_count,
                          const std::uint8_t* columns, std::size_t column_count, std::size_t length,
                          const std::int64_t* starts);

}  // namespace seqimpute

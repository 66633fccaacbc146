// Aligned sequences as the kernels see them, and the pairs of them that are to be compared.
#pragma once

#include <cstddef>
#include <cstdint>

namespace seqimpute {

// 64 sites of one sequence, with one bit for each site. `valid` is set where the site has A, G, C
// or T. Those are coded as 00, 01, 10 and 11 in `high` and `low`.
//
// The xor of two codes is then the class of the site: 0 for equal bases, 1 for a transition, 2 for
// A-C or G-T, and 3 for A-T or C-G.
struct SiteWord {
  std::uint64_t valid, high, low;
};

// The sites where both have a base, and the bases differ
inline std::uint64_t differing_sites(SiteWord a, SiteWord b) {
  return ((a.high ^ b.high) | (a.low ^ b.low)) & a.valid & b.valid;
}

// 512 sites of one sequence, in three bit planes
struct Chunk {
  static constexpr std::size_t words = 8;
  std::uint64_t valid[words], high[words], low[words];
};

inline SiteWord word_of(const Chunk* sequence, std::size_t word) {
  const Chunk& chunk = sequence[word / Chunk::words];
  const std::size_t w = word % Chunk::words;
  return {chunk.valid[w], chunk.high[w], chunk.low[w]};
}

// The ambiguity codes among the same 512 sites: a plane for each base, set where a code allows it.
struct AmbiguityChunk {
  std::uint64_t allows[4][Chunk::words];
};

// Sequences as their departures from a consensus. Each has its differences, and then the start and
// the end of each of its runs of missing data. A difference is 16 * column + 4 * the base of the
// consensus + the sequence's base.
struct DifferenceLists {
  static constexpr std::size_t most_chunks = (1 << 19) - 1;  // so that an entry fits 32 bits

  const Chunk* consensus = nullptr;  // it has a base wherever two sequences have one
  const std::uint32_t* entries = nullptr;
  const std::int64_t* starts = nullptr;  // of each sequence's two lists, and then the last end

  const std::uint32_t* differences(std::size_t index) const { return entries + starts[2 * index]; }
  const std::uint32_t* runs(std::size_t index) const { return entries + starts[2 * index + 1]; }
  const std::uint32_t* end(std::size_t index) const { return entries + starts[2 * index + 2]; }
};

struct Sequences {
  const Chunk* data;
  std::size_t count;
  std::size_t chunks;                           // in each sequence
  const AmbiguityChunk* ambiguities = nullptr;  // laid out like `data`; null to skip such sites
  DifferenceLists lists = {};                   // the same sequences, if they are close

  std::size_t words() const { return chunks * Chunk::words; }
  const Chunk* operator[](std::size_t index) const { return data + index * chunks; }
  const AmbiguityChunk* ambiguities_of(std::size_t index) const {
    return ambiguities + index * chunks;
  }
};

// The 20 amino acids, then B, Z and J, and last the code of a missing residue
constexpr int residue_codes = 24;

// One byte for each site. A codon is its three bases as a number in base 4, and is skipped if that
// is 64 or more. A residue is below `residue_codes`.
struct ByteSequences {
  const std::uint8_t* data;
  std::size_t count;
  std::size_t length;

  const std::uint8_t* operator[](std::size_t index) const { return data + index * length; }
};

// Some pairs of a row and a column, which are numbered row by row.
//
// Row i goes with the columns from starts[i] on, which can describe a rectangle or a triangle of
// the distance matrix. If columns are listed, it goes with those from listed[starts[i]] up to
// listed[starts[i + 1]].
struct PairSet {
  std::size_t rows, columns, size;
  const std::int64_t* starts;
  const std::int32_t* listed;
  bool is_listed;

  std::size_t begin(std::size_t row) const { return starts[row]; }
  std::size_t end(std::size_t row) const { return is_listed ? starts[row + 1] : columns; }
  std::size_t column(std::size_t place) const { return is_listed ? listed[place] : place; }

  // Calls `visit(pair, row, column)` in the order of the pairs.
  template <typename Visit>
  void for_each(Visit visit) const {
    std::size_t pair = 0;
    for (std::size_t row = 0; row < rows; ++row)
      for (std::size_t place = begin(row); place < end(row); ++place)
        visit(pair++, row, column(place));
  }
};

}  // namespace seqimpute

// Makes bit planes: from a sequence with one byte for each site, or from columns of other planes.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <utility>
#include <vector>

#include "common/interrupts.hpp"
#include "substitution/sequences.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace seqimpute {

// A plane has the sites whose code, in the bits of the first number, equals the second.
using PlaneTest = std::pair<std::uint8_t, std::uint8_t>;

inline std::uint64_t test_64_codes(const char* codes, PlaneTest test) {
  std::uint64_t bits = 0;
#ifdef __SSE2__
  for (int start = 0; start < 64; start += 16) {
    const __m128i some = _mm_loadu_si128(reinterpret_cast<const __m128i*>(codes + start));
    const __m128i masked = _mm_and_si128(some, _mm_set1_epi8(test.first));
    const std::uint64_t found =
        _mm_movemask_epi8(_mm_cmpeq_epi8(masked, _mm_set1_epi8(test.second)));
    bits |= found << start;
  }
#else
  for (int site = 0; site < 64; ++site)
    bits |= static_cast<std::uint64_t>((codes[site] & test.first) == test.second) << site;
#endif
  return bits;
}

inline std::size_t chunks_for(std::size_t sites) {
  return (sites + 64 * Chunk::words - 1) / (64 * Chunk::words);
}

// Shaped [chunk][plane][word]. The last chunk is filled up with the code 0.
inline std::vector<std::uint64_t> pack_codes(std::string_view codes,
                                             const std::vector<PlaneTest>& planes) {
  constexpr std::size_t sites = 64 * Chunk::words;
  std::vector<std::uint64_t> packed(chunks_for(codes.size()) * planes.size() * Chunk::words);
  std::uint64_t* out = packed.data();
  char last[sites] = {};
  for (std::size_t start = 0; start < codes.size(); start += sites) {
    const char* chunk = codes.data() + start;
    if (codes.size() - start < sites)
      chunk = static_cast<char*>(std::memcpy(last, chunk, codes.size() - start));
    for (const PlaneTest& test : planes)
      for (std::size_t w = 0; w < Chunk::words; ++w) *out++ = test_64_codes(chunk + 64 * w, test);
  }
  return packed;
}

// Sequences shaped [sequence][chunk][plane][word]. A row is one plane of one sequence.
struct PlaneLayout {
  std::size_t sequences, chunks, planes;

  std::size_t rows() const { return sequences * planes; }
  std::size_t words() const { return chunks * Chunk::words; }  // in a row
  std::size_t row_start(std::size_t row) const {
    return (row / planes * chunks * planes + row % planes) * Chunk::words;
  }
  std::size_t place_in_row(std::size_t word) const {
    return word / Chunk::words * planes * Chunk::words + word % Chunk::words;
  }
};

// For each byte, the eight bytes whose lowest bits are its bits
inline constexpr auto spread_bits = [] {
  std::array<std::uint64_t, 256> spread{};
  for (std::uint64_t byte = 0; byte < spread.size(); ++byte)
    for (int bit = 0; bit < 8; ++bit) spread[byte] |= (byte >> bit & 1) << 8 * bit;
  return spread;
}();

// Writes the sequences that are made of the `chosen` columns, with zeros after the last of them.
// Eight rows at a time become one byte for each column, so a column is fetched once for them all.
inline void take_columns(const std::uint64_t* in, PlaneLayout from, const std::int64_t* chosen,
                         std::size_t count, std::uint64_t* out, PlaneLayout to) {
  std::vector<std::uint64_t> spread(8 * from.words());
  const char* codes = reinterpret_cast<const char*>(spread.data());
  std::vector<char> taken(64 * to.words());
  for (std::size_t top = 0; top < from.rows(); top += 8) {
    allow_interrupt(64 * from.words() + 2 * count);
    const std::size_t rows = std::min<std::size_t>(8, from.rows() - top);
    std::fill(spread.begin(), spread.end(), 0);
    for (std::size_t bit = 0; bit < rows; ++bit) {
      const std::uint64_t* row = in + from.row_start(top + bit);
      for (std::size_t w = 0; w < from.words(); ++w) {
        const std::uint64_t word = row[from.place_in_row(w)];
        for (int byte = 0; byte < 8; ++byte)
          spread[8 * w + byte] |= spread_bits[word >> 8 * byte & 0xff] << bit;
      }
    }
    std::transform(chosen, chosen + count, taken.begin(),
                   [codes](std::int64_t column) { return codes[column]; });
    for (std::size_t bit = 0; bit < rows; ++bit) {
      std::uint64_t* row = out + to.row_start(top + bit);
      for (std::size_t w = 0; w < to.words(); ++w)
        row[to.place_in_row(w)] = test_64_codes(&taken[64 * w], PlaneTest(1 << bit, 1 << bit));
    }
  }
}

}  // namespace seqimpute

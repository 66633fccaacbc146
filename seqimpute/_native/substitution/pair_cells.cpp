#include "substitution/pair_cells.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "substitution/popcount.hpp"

namespace seqimpute {
namespace {

// For each subset of the four bits (first's high, first's low, second's high, second's low), the
// shared sites at which those are all set. That takes fewer operations than the cells themselves.
using Moments = std::array<std::uint64_t, 16>;

template <typename Word>
__attribute__((always_inline)) inline void subsets(const Word& shared, const Word (&bits)[4],
                                                   Word (&out)[16]) {
  out[0] = shared;
#pragma GCC unroll 16
  for (int subset = 1; subset < 16; ++subset)
    out[subset] = out[subset & (subset - 1)] & bits[__builtin_ctz(subset)];
}

Moments moments_portable(const Chunk* a, const Chunk* b, std::size_t chunks) {
  Moments sums{};
  for (std::size_t c = 0; c < chunks; ++c) {
    for (std::size_t w = 0; w < Chunk::words; ++w) {
      std::uint64_t masks[16];
      subsets(a[c].valid[w] & b[c].valid[w], {b[c].low[w], b[c].high[w], a[c].low[w], a[c].high[w]},
              masks);
      for (int subset = 0; subset < 16; ++subset)
        sums[subset] += __builtin_popcountll(masks[subset]);
    }
  }
  return sums;
}

#ifdef SEQIMPUTE_X86

TARGET_AVX2 Moments moments_avx2(const Chunk* a, const Chunk* b, std::size_t chunks) {
  Moments sums{};
  for (std::size_t first = 0; first < chunks; first += chunks_before_overflow) {
    __m256i bytes[16] = {}, masks[16];
    for (std::size_t c = first; c < std::min(chunks, first + chunks_before_overflow); ++c) {
      for (std::size_t w = 0; w < Chunk::words; w += 4) {
        const __m256i bits[] = {load256(b[c].low + w), load256(b[c].high + w),
                                load256(a[c].low + w), load256(a[c].high + w)};
        subsets<__m256i>(load256(a[c].valid + w) & load256(b[c].valid + w), bits, masks);
        for (int subset = 0; subset < 16; ++subset)
          bytes[subset] = add_bits(bytes[subset], masks[subset]);
      }
    }
    for (int subset = 0; subset < 16; ++subset) sums[subset] += sum_bytes(bytes[subset]);
  }
  return sums;
}

TARGET_AVX512 Moments moments_avx512(const Chunk* a, const Chunk* b, std::size_t chunks) {
  __m512i lanes[16] = {}, masks[16];
  for (std::size_t c = 0; c < chunks; ++c) {
    const __m512i bits[] = {_mm512_loadu_si512(b[c].low), _mm512_loadu_si512(b[c].high),
                            _mm512_loadu_si512(a[c].low), _mm512_loadu_si512(a[c].high)};
    subsets<__m512i>(_mm512_loadu_si512(a[c].valid) & _mm512_loadu_si512(b[c].valid), bits, masks);
#pragma GCC unroll 16
    for (int subset = 0; subset < 16; ++subset) lanes[subset] += _mm512_popcnt_epi64(masks[subset]);
  }
  Moments sums;
#pragma GCC unroll 8
  for (int subset = 0; subset < 16; subset += 2) {
    const std::uint64_t two = sum_lanes(lanes[subset] | (lanes[subset + 1] << 32));
    sums[subset] = two & 0xffffffff, sums[subset + 1] = two >> 32;
  }
  return sums;
}

#endif

auto counter_for([[maybe_unused]] CpuPath path) {
#ifdef SEQIMPUTE_X86
  if (path == CpuPath::avx512) return moments_avx512;
  if (path == CpuPath::avx2) return moments_avx2;
#endif
  return moments_portable;
}

// Counts cells one at a time, and hands over those that occurred, in order.
class Histogram {
 public:
  explicit Histogram(std::size_t size) : counts_(size), marks_(size / 64) {}

  void add(std::size_t cell) {
    ++counts_[cell];
    marks_[cell / 64] |= std::uint64_t{1} << cell % 64;
  }

  void move_to(CountedCells& out) {
    for (std::size_t word = 0; word < marks_.size(); ++word) {
      for (std::uint64_t& left = marks_[word]; left; left &= left - 1) {
        const int cell = 64 * word + __builtin_ctzll(left);
        out.cells.push_back(cell);
        out.counts.push_back(std::exchange(counts_[cell], 0));
      }
    }
  }

 private:
  std::vector<std::uint32_t> counts_;
  std::vector<std::uint64_t> marks_;
};

std::uint64_t any_code(const AmbiguousChunk& chunk, std::size_t w) {
  return chunk.allows[0][w] | chunk.allows[1][w] | chunk.allows[2][w] | chunk.allows[3][w];
}

unsigned set_at(const Chunk& chunk, const AmbiguousChunk& codes, std::size_t w, int bit) {
  if (chunk.valid[w] >> bit & 1)
    return 1u << (2 * (chunk.high[w] >> bit & 1) + (chunk.low[w] >> bit & 1));
  unsigned set = 0;
  for (int base = 0; base < 4; ++base) set |= (codes.allows[base][w] >> bit & 1) << base;
  return set;
}

void add_ambiguous(const Chunk* a, const AmbiguousChunk* a_codes, const Chunk* b,
                   const AmbiguousChunk* b_codes, std::size_t chunks, Histogram& histogram) {
  for (std::size_t c = 0; c < chunks; ++c) {
    if (c % 256 == 0) checkpoint(100 * std::min<std::size_t>(256, chunks));
    for (std::size_t w = 0; w < Chunk::words; ++w) {
      const std::uint64_t first = any_code(a_codes[c], w), second = any_code(b_codes[c], w);
      for (auto left = (first & (second | b[c].valid[w])) | (second & a[c].valid[w]); left;
           left &= left - 1) {
        const int bit = __builtin_ctzll(left);
        histogram.add(16 * set_at(a[c], a_codes[c], w, bit) + set_at(b[c], b_codes[c], w, bit));
      }
    }
  }
}

}  // namespace

CountedCells count_bases(Sequences rows, Sequences columns, const AmbiguousChunk* ambiguous_rows,
                         const AmbiguousChunk* ambiguous_columns, const std::int64_t* starts,
                         CpuPath path) {
  std::size_t pairs = 0;
  for (std::size_t i = 0; i < rows.count; ++i) pairs += columns.count - starts[i];
  const auto count = counter_for(path);
  std::vector<Moments> all(pairs);
  each_pair_by_strips(rows, columns, starts, [&](std::size_t pair, const Chunk* a, const Chunk* b) {
    all[pair] = count(a, b, rows.chunks);
  });

  CountedCells out;
  out.cells.reserve(16 * pairs), out.counts.reserve(16 * pairs);
  Histogram histogram(256);
  for (std::size_t i = 0, chunks = rows.chunks; i < rows.count; ++i) {
    for (std::size_t j = starts[i]; j < columns.count; ++j) {
      // Inclusion and exclusion turn "at least these bits" into "just these".
      Moments& cells = all[out.ends.size()];
      for (int bit = 1; bit < 16; bit *= 2)
        for (int subset = 0; subset < 16; ++subset)
          if (!(subset & bit)) cells[subset] -= cells[subset | bit];
      for (int cell = 0; cell < 16; ++cell) {
        out.cells.push_back(16 << cell / 4 | 1 << cell % 4);
        out.counts.push_back(static_cast<std::int64_t>(cells[cell]));
      }
      if (ambiguous_rows) {
        add_ambiguous(rows[i], ambiguous_rows + i * chunks, columns[j],
                      ambiguous_columns + j * chunks, chunks, histogram);
        histogram.move_to(out);
      }
      out.ends.push_back(out.cells.size());
    }
  }
  return out;
}

CountedCells count_codons(const std::uint8_t* rows, std::size_t row_count,
                          const std::uint8_t* columns, std::size_t column_count, std::size_t length,
                          const std::int64_t* starts) {
  CountedCells out;
  Histogram histogram(64 * 64);
  for (std::size_t i = 0; i < row_count; ++i) {
    for (std::size_t j = starts[i]; j < column_count; ++j) {
      const std::uint8_t *a = rows + i * length, *b = columns + j * length;
      checkpoint(length);
      for (std::size_t site = 0; site < length; ++site)
        if ((a[site] | b[site]) < 64) histogram.add(64 * a[site] + b[site]);
      histogram.move_to(out);
      out.ends.push_back(out.cells.size());
    }
  }
  return out;
}

}  // namespace seqimpute

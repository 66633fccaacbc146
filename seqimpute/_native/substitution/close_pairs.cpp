#include "substitution/close_pairs.hpp"

#include <algorithm>

#include "common/bit_counts.hpp"
#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// The sketches of a strip of columns stay in the first-level cache while every row passes by.
constexpr std::size_t strip_bytes = 16 * 1024;

// One row against the columns from `left` up to `right`
struct RowPart {
  std::size_t row, left, right;
};

// Each of these three writes the columns that the sketches don't rule out, and returns their end.

std::int32_t* sift_portable(Sketches rows, Sketches columns, RowPart part, std::size_t most,
                            std::int32_t* out) {
  for (std::size_t j = part.left; j < part.right; ++j) {
    std::size_t bound = 0;
    for (std::size_t w = 0; w < rows.words && bound <= most; ++w) {
      const std::uint64_t complete = rows.complete(w)[part.row] & columns.complete(w)[j];
      bound += __builtin_popcountll(complete & (rows.odd(w)[part.row] ^ columns.odd(w)[j]));
    }
    if (bound <= most) *out++ = j;
  }
  return out;
}

#ifdef SEQIMPUTE_X86

TARGET_AVX2 std::int32_t* sift_avx2(Sketches rows, Sketches columns, RowPart part, std::size_t most,
                                    std::int32_t* out) {
  constexpr std::size_t lanes = 4, vectors = 4;
  const __m256i too_many = _mm256_set1_epi64x(most + 1);
  std::size_t& j = part.left;
  for (; j + lanes * vectors <= part.right; j += lanes * vectors) {
    __m256i bytes[vectors] = {};
    for (std::size_t w = 0; w < rows.words; ++w) {
      const __m256i complete = _mm256_set1_epi64x(rows.complete(w)[part.row]);
      const __m256i odd = _mm256_set1_epi64x(rows.odd(w)[part.row]);
      for (std::size_t v = 0; v < vectors; ++v) {
        const __m256i both = complete & load256(columns.complete(w) + j + lanes * v);
        bytes[v] = add_bit_counts(bytes[v], both & (odd ^ load256(columns.odd(w) + j + lanes * v)));
      }
    }
    unsigned passing = 0;
    for (std::size_t v = 0; v < vectors; ++v) {
      const __m256i passes = _mm256_cmpgt_epi64(too_many, sum_bytes_in_lanes(bytes[v]));
      passing |= _mm256_movemask_pd(_mm256_castsi256_pd(passes)) << (lanes * v);
    }
    for (; passing; passing &= passing - 1) *out++ = j + __builtin_ctz(passing);
  }
  return sift_portable(rows, columns, part, most, out);
}

TARGET_AVX512 std::int32_t* sift_avx512(Sketches rows, Sketches columns, RowPart part,
                                        std::size_t most, std::int32_t* out) {
  constexpr std::size_t lanes = 8, vectors = 4;
  const __m512i limit = _mm512_set1_epi64(most);
  std::size_t& j = part.left;
  for (; j + lanes * vectors <= part.right; j += lanes * vectors) {
    __m512i bounds[vectors] = {};
    for (std::size_t w = 0; w < rows.words; ++w) {
      const __m512i complete = _mm512_set1_epi64(rows.complete(w)[part.row]);
      const __m512i odd = _mm512_set1_epi64(rows.odd(w)[part.row]);
      for (std::size_t v = 0; v < vectors; ++v) {
        const __m512i both = complete & _mm512_loadu_si512(columns.complete(w) + j + lanes * v);
        const __m512i differ = odd ^ _mm512_loadu_si512(columns.odd(w) + j + lanes * v);
        bounds[v] += _mm512_popcnt_epi64(both & differ);
      }
    }
    unsigned passing = 0;
    for (std::size_t v = 0; v < vectors; ++v)
      passing |= unsigned{_mm512_cmple_epu64_mask(bounds[v], limit)} << (lanes * v);
    for (; passing; passing &= passing - 1) *out++ = j + __builtin_ctz(passing);
  }
  return sift_avx2(rows, columns, part, most, out);
}

#endif

auto sift_function([[maybe_unused]] CpuPath path) {
#ifdef SEQIMPUTE_X86
  if (path == CpuPath::avx512) return sift_avx512;
  if (path == CpuPath::avx2) return sift_avx2;
#endif
  return sift_portable;
}

bool are_close(const Chunk* a, const Chunk* b, std::size_t chunks, std::size_t most) {
  std::size_t differences = 0;
  for (std::size_t c = 0; c < chunks && differences <= most; ++c) {
    const auto sites = [&](std::size_t w) {
      return differing_sites(word_of(a + c, w), word_of(b + c, w));
    };
    // Most chunks have no difference, and vector instructions can tell that without counting.
    // The pragma keeps this a loop, which the compiler can then vectorise.
    std::uint64_t any = 0;
#pragma GCC unroll 1
    for (std::size_t w = 0; w < Chunk::words; ++w) any |= sites(w);
    if (!any) continue;
    for (std::size_t w = 0; w < Chunk::words; ++w) differences += __builtin_popcountll(sites(w));
  }
  return differences <= most;
}

}  // namespace

void sketch_sequences(Sequences sequences, const Chunk* consensus, std::size_t length,
                      std::size_t words, std::uint64_t* sketches) {
  const std::size_t bins = 64 * words;
  const double bins_per_column = static_cast<double>(bins) / length;
  const auto bin_of = [&](std::size_t w, int bit) {
    return std::min<std::size_t>(bins - 1, (64 * w + bit) * bins_per_column);
  };
  for (std::size_t index = 0; index < sequences.count; ++index) {
    allow_interrupt(2 * sequences.words());
    std::uint64_t incomplete[most_sketch_words] = {}, odd[most_sketch_words] = {};
    for (std::size_t w = 0; w < sequences.words(); ++w) {
      const SiteWord word = word_of(sequences[index], w), usual = word_of(consensus, w);
      for (std::uint64_t sites = differing_sites(word, usual); sites; sites &= sites - 1) {
        const std::size_t bin = bin_of(w, __builtin_ctzll(sites));
        odd[bin / 64] ^= std::uint64_t{1} << bin % 64;
      }
      if (const std::uint64_t sites = usual.valid & ~word.valid) {
        const std::size_t last = bin_of(w, 63 - __builtin_clzll(sites));
        for (std::size_t bin = bin_of(w, __builtin_ctzll(sites)); bin <= last; ++bin)
          incomplete[bin / 64] |= std::uint64_t{1} << bin % 64;
      }
    }
    for (std::size_t w = 0; w < words; ++w) {
      sketches[2 * w * sequences.count + index] = ~incomplete[w];
      sketches[(2 * w + 1) * sequences.count + index] = odd[w];
    }
  }
}

ListedPairs find_close_pairs(Sequences rows, Sequences columns, Sketches of_rows,
                             Sketches of_columns, const PairSet& pairs, std::size_t most,
                             CpuPath path) {
  const auto sift = sift_function(path);
  const std::size_t width = strip_bytes / (2 * sizeof(std::uint64_t) * of_rows.words) / 32 * 32;
  std::vector<std::int32_t> passing(width);
  std::vector<std::vector<std::int32_t>> found(rows.count);
  for (std::size_t left = 0; left < columns.count; left += width) {
    const std::size_t right = std::min(columns.count, left + width);
    for (std::size_t i = 0; i < rows.count; ++i) {
      const RowPart part{i, std::max(left, pairs.begin(i)), right};
      const std::int32_t* end = sift(of_rows, of_columns, part, most, passing.data());
      allow_interrupt(width + (end - passing.data()) * rows.words());
      if (end == passing.data()) continue;
      run_on(path, [&] {
        for (const std::int32_t* j = passing.data(); j != end; ++j)
          if (are_close(rows[i], columns[*j], rows.chunks, most)) found[i].push_back(*j);
      });
    }
  }
  ListedPairs out{{0}, {}};
  for (const std::vector<std::int32_t>& of_row : found) {
    out.listed.insert(out.listed.end(), of_row.begin(), of_row.end());
    out.starts.push_back(out.listed.size());
  }
  return out;
}

}  // namespace seqimpute

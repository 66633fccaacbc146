#include "pair_counts.hpp"

#include <algorithm>

#ifdef SEQIMPUTE_X86
#include <immintrin.h>
#endif

namespace seqimpute {
namespace {

// Sites where both have a base; of those, where the high bit, the low bit and both bits differ.
struct BitCounts {
  std::uint64_t shared, high, low, both;
};

BitCounts count_portable(const Chunk* a, const Chunk* b, std::size_t chunks) {
  BitCounts sum{};
  for (std::size_t c = 0; c < chunks; ++c) {
    for (std::size_t w = 0; w < Chunk::words; ++w) {
      const std::uint64_t shared = a[c].valid[w] & b[c].valid[w];
      const std::uint64_t high = (a[c].high[w] ^ b[c].high[w]) & shared;
      const std::uint64_t low = (a[c].low[w] ^ b[c].low[w]) & shared;
      sum.shared += __builtin_popcountll(shared);
      sum.high += __builtin_popcountll(high);
      sum.low += __builtin_popcountll(low);
      sum.both += __builtin_popcountll(high & low);
    }
  }
  return sum;
}

#ifdef SEQIMPUTE_X86

TARGET_AVX2 inline __m256i load256(const std::uint64_t* words) {
  return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(words));
}

// AVX2 has no popcount: look up each half byte. Adds the count of each byte to `sums`.
TARGET_AVX2 inline __m256i add_bits(__m256i sums, __m256i bits) {
  const __m256i table =
      _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
  const __m256i half = _mm256_set1_epi8(0x0f);
  sums = _mm256_add_epi8(sums, _mm256_shuffle_epi8(table, bits & half));
  return _mm256_add_epi8(sums, _mm256_shuffle_epi8(table, _mm256_srli_epi16(bits, 4) & half));
}

TARGET_AVX2 inline std::uint64_t sum_bytes(__m256i bytes) {
  const __m256i lanes = _mm256_sad_epu8(bytes, _mm256_setzero_si256());
  return lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

TARGET_AVX2 BitCounts count_avx2(const Chunk* a, const Chunk* b, std::size_t chunks) {
  constexpr std::size_t before_overflow = 15;  // a chunk adds at most 16 to each byte
  BitCounts sum{};
  for (std::size_t first = 0; first < chunks; first += before_overflow) {
    __m256i n_shared{}, n_high{}, n_low{}, n_both{};
    for (std::size_t c = first; c < std::min(chunks, first + before_overflow); ++c) {
      for (std::size_t w = 0; w < Chunk::words; w += 4) {
        const __m256i shared = load256(a[c].valid + w) & load256(b[c].valid + w);
        const __m256i high = (load256(a[c].high + w) ^ load256(b[c].high + w)) & shared;
        const __m256i low = (load256(a[c].low + w) ^ load256(b[c].low + w)) & shared;
        n_shared = add_bits(n_shared, shared);
        n_high = add_bits(n_high, high);
        n_low = add_bits(n_low, low);
        n_both = add_bits(n_both, high & low);
      }
    }
    sum.shared += sum_bytes(n_shared);
    sum.high += sum_bytes(n_high);
    sum.low += sum_bytes(n_low);
    sum.both += sum_bytes(n_both);
  }
  return sum;
}

TARGET_AVX512 inline std::uint64_t sum_lanes(__m512i lanes) {
  const __m256i half = _mm512_maskz_extracti64x4_epi64(0xff, lanes, 0) +
                       _mm512_maskz_extracti64x4_epi64(0xff, lanes, 1);
  const __m128i quarter = _mm256_castsi256_si128(half) + _mm256_extracti128_si256(half, 1);
  return quarter[0] + quarter[1];
}

TARGET_AVX512 BitCounts count_avx512(const Chunk* a, const Chunk* b, std::size_t chunks) {
  __m512i n_shared{}, n_high{}, n_low{}, n_both{};
  for (std::size_t c = 0; c < chunks; ++c) {
    const __m512i shared = _mm512_loadu_si512(a[c].valid) & _mm512_loadu_si512(b[c].valid);
    const __m512i high = (_mm512_loadu_si512(a[c].high) ^ _mm512_loadu_si512(b[c].high)) & shared;
    const __m512i low = (_mm512_loadu_si512(a[c].low) ^ _mm512_loadu_si512(b[c].low)) & shared;
    n_shared += _mm512_popcnt_epi64(shared);
    n_high += _mm512_popcnt_epi64(high);
    n_low += _mm512_popcnt_epi64(low);
    n_both += _mm512_popcnt_epi64(high & low);
  }
  // Counts are below 2^31, so two share a lane and the costly sum across lanes is done twice only.
  const std::uint64_t first = sum_lanes(n_shared | (n_high << 32));
  const std::uint64_t second = sum_lanes(n_low | (n_both << 32));
  return {first & 0xffffffff, first >> 32, second & 0xffffffff, second >> 32};
}

#endif

auto counter_for([[maybe_unused]] CpuPath path) {
#ifdef SEQIMPUTE_X86
  if (path == CpuPath::avx512) return count_avx512;
  if (path == CpuPath::avx2) return count_avx2;
#endif
  return count_portable;
}

}  // namespace

void count_classes(Sequences rows, Sequences columns, const std::int64_t* starts, CpuPath path,
                   double* counts, std::size_t pairs) {
  const auto count = counter_for(path);
  // A strip of columns stays in the first-level cache while every row passes over it.
  constexpr std::size_t strip_bytes = 24 * 1024;
  const std::size_t strip = std::max<std::size_t>(1, strip_bytes / sizeof(Chunk) / rows.chunks);
  for (std::size_t left = 0; left < columns.count; left += strip) {
    const std::size_t right = std::min(columns.count, left + strip);
    std::size_t earlier_pairs = 0;
    for (std::size_t i = 0; i < rows.count; ++i) {
      const std::size_t start = starts[i];
      for (std::size_t j = std::max(left, start); j < right; ++j) {
        const BitCounts n = count(rows[i], columns[j], rows.chunks);
        double* out = counts + earlier_pairs + (j - start);
        out[0] = static_cast<std::int64_t>(n.shared + n.both - n.high - n.low);
        out[pairs] = static_cast<std::int64_t>(n.low - n.both);
        out[2 * pairs] = static_cast<std::int64_t>(n.high - n.both);
        out[3 * pairs] = static_cast<std::int64_t>(n.both);
      }
      earlier_pairs += columns.count - start;
    }
  }
}

}  // namespace seqimpute

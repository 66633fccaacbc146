#include "substitution/pair_counts.hpp"

#include <algorithm>

#include "substitution/popcount.hpp"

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

TARGET_AVX2 BitCounts count_avx2(const Chunk* a, const Chunk* b, std::size_t chunks) {
  BitCounts sum{};
  for (std::size_t first = 0; first < chunks; first += chunks_before_overflow) {
    __m256i n_shared{}, n_high{}, n_low{}, n_both{};
    for (std::size_t c = first; c < std::min(chunks, first + chunks_before_overflow); ++c) {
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
  each_pair_by_strips(rows, columns, starts, [&](std::size_t pair, const Chunk* a, const Chunk* b) {
    const BitCounts n = count(a, b, rows.chunks);
    double* out = counts + pair;
    out[0] = static_cast<std::int64_t>(n.shared + n.both - n.high - n.low);
    out[pairs] = static_cast<std::int64_t>(n.low - n.both);
    out[2 * pairs] = static_cast<std::int64_t>(n.high - n.both);
    out[3 * pairs] = static_cast<std::int64_t>(n.both);
  });
}

}  // namespace seqimpute

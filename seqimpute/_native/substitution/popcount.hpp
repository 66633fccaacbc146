// Counting bits in vectors.
#pragma once

#include <cstdint>

#include "common/cpu.hpp"

#ifdef SEQIMPUTE_X86
#include <immintrin.h>

namespace seqimpute {

constexpr std::size_t chunks_before_overflow =
    15;  // a chunk adds at most 16 to a byte of `add_bits`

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

TARGET_AVX512 inline std::uint64_t sum_lanes(__m512i lanes) {
  const __m256i half = _mm512_maskz_extracti64x4_epi64(0xff, lanes, 0) +
                       _mm512_maskz_extracti64x4_epi64(0xff, lanes, 1);
  const __m128i quarter = _mm256_castsi256_si128(half) + _mm256_extracti128_si256(half, 1);
  return quarter[0] + quarter[1];
}

}  // namespace seqimpute
#endif

// Counting the set bits of AVX2 vectors, for which there is no instruction.
#pragma once

#include <cstdint>

#include "common/cpu.hpp"

#ifdef SEQIMPUTE_X86
#include <immintrin.h>

namespace seqimpute {

TARGET_AVX2 inline __m256i load256(const void* bytes) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(bytes));
}

// Adds the number of set bits in each byte of `bits` to that byte of `sums`. Each half byte is
// looked up in a table.
TARGET_AVX2 inline __m256i add_bit_counts(__m256i sums, __m256i bits) {
  const __m256i table =
      _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
  const __m256i low_half = _mm256_set1_epi8(0x0f);
  sums = _mm256_add_epi8(sums, _mm256_shuffle_epi8(table, bits & low_half));
  return _mm256_add_epi8(sums, _mm256_shuffle_epi8(table, _mm256_srli_epi16(bits, 4) & low_half));
}

// The sum of the eight bytes of each lane
TARGET_AVX2 inline __m256i sum_bytes_in_lanes(__m256i bytes) {
  return _mm256_sad_epu8(bytes, _mm256_setzero_si256());
}

TARGET_AVX2 inline std::uint64_t sum_bytes(__m256i bytes) {
  const __m256i lanes = sum_bytes_in_lanes(bytes);
  return lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

}  // namespace seqimpute

#endif

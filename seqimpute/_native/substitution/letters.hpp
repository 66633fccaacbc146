// Turns the letters of a sequence into codes, and leaves out its spaces and line ends.
#pragma once

#include <cstdint>
#include <string_view>

#include "common/bit_counts.hpp"
#include "common/cpu.hpp"

namespace seqimpute {

// A table gives the code of each of the 256 bytes. Those with this code are left out.
constexpr std::uint8_t space_code = 254;

inline char* encode_portable(std::string_view text, const std::uint8_t* table, char* out) {
  for (const std::uint8_t letter : text) {
    const std::uint8_t code = table[letter];
    *out = code;
    out += code != space_code;
  }
  return out;
}

#ifdef SEQIMPUTE_X86

// Writes the codes of 32 letters, and returns them. They are right only for ASCII.
TARGET_AVX2 inline __m256i encode_32_letters(const char* text, const std::uint8_t* table,
                                             char* out) {
  const __m256i letters = load256(text);
  __m256i codes = _mm256_setzero_si256();
  // A shuffle looks in one row of 16 codes. It gives 0 for an index whose highest bit is set, and
  // the addition sets that bit for the letters of all the other rows.
  for (int row = 0; row < 128; row += 16) {
    const __m128i of_row = _mm_loadu_si128(reinterpret_cast<const __m128i*>(table + row));
    const __m256i index = _mm256_adds_epu8(letters ^ _mm256_set1_epi8(row), _mm256_set1_epi8(0x70));
    codes |= _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(of_row), index);
  }
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), codes);
  return codes;
}

TARGET_AVX2 inline char* encode_avx2(std::string_view text, const std::uint8_t* table, char* out) {
  // A space at the end of 32 letters makes this read the next 32 too.
  for (; text.size() >= 64; text.remove_prefix(32)) {
    const bool is_ascii = !_mm256_movemask_epi8(load256(text.data()));
    if (!is_ascii) break;
    const __m256i codes = encode_32_letters(text.data(), table, out);
    unsigned spaces = _mm256_movemask_epi8(_mm256_cmpeq_epi8(codes, _mm256_set1_epi8(space_code)));
    // What follows a space is written again, one place earlier.
    int left_out = 0;
    for (; spaces; spaces &= spaces - 1, ++left_out) {
      const int space = __builtin_ctz(spaces);
      encode_32_letters(text.data() + space + 1, table, out + space - left_out);
    }
    out += 32 - left_out;
  }
  return encode_portable(text, table, out);
}

#endif

// `out` has room for as many codes as the text has bytes. Returns the end of the codes.
inline char* encode_letters(std::string_view text, const std::uint8_t* table,
                            [[maybe_unused]] CpuPath path, char* out) {
#ifdef SEQIMPUTE_X86
  if (path != CpuPath::portable) return encode_avx2(text, table, out);
#endif
  return encode_portable(text, table, out);
}

}  // namespace seqimpute

// Numbers as text. Each writer returns the end of what it wrote, and may scribble on any of the
// `number_room` bytes from `out` on.
#pragma once

#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace seqimpute {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "digits are assembled in a register");

constexpr std::size_t number_room = 24;

inline char* write_integer(char* out, std::int64_t value) {
  return std::to_chars(out, out + number_room, value).ptr;
}

// The eight decimal digits of `value`, one in each byte, the first digit in the lowest.
// Each step halves every field at once, dividing by way of a multiplication and a shift.
inline std::uint64_t spread_digits(std::uint32_t value) {
  const std::uint64_t fours = value / 10000 | std::uint64_t{value % 10000} << 32;
  const std::uint64_t hundreds = (fours * 5243 >> 19) & 0x0000007f0000007f;
  const std::uint64_t twos = hundreds | (fours - hundreds * 100) << 16;
  const std::uint64_t tens = (twos * 103 >> 10) & 0x000f000f000f000f;
  return tens | (twos - tens * 10) << 8;
}

// A finite value, exactly as printf's "%.8g" writes it, except that -0 is 0.
// Nearly all distances and frequencies lie in [0.0001, 1), and take a quicker way.
inline char* write_real(char* out, double value) {
  if (value == 0) {
    *out = '0';
    return out + 1;
  }
  const double size = std::fabs(value);
  if (size >= 1e-4 && size < 1) {
    static constexpr double scales[] = {1e8, 1e9, 1e10, 1e11};
    const int zeros = (size < 1e-1) + (size < 1e-2) + (size < 1e-3);
    const double scaled = size * scales[zeros];
    const auto rounded = static_cast<std::uint32_t>(scaled + 0.5);
    // `scaled` is off by 1e-8 at most, which could tip a near tie the wrong way.
    if (rounded < 100'000'000 && std::fabs(scaled - rounded) < 0.499999) {
      *out = '-';
      out += value < 0;
      std::memcpy(out, "0.000000", 8);
      out += 2 + zeros;
      const std::uint64_t digits = spread_digits(rounded);
      const std::uint64_t letters = digits | 0x3030303030303030;
      std::memcpy(out, &letters, 8);
      return out + 8 - __builtin_clzll(digits) / 8;  // without trailing zeros
    }
  }
  return std::to_chars(out, out + number_room, value, std::chars_format::general, 8).ptr;
}

}  // namespace seqimpute

// Each `write_` function here returns the end of what it wrote. For speed it may also overwrite
// some bytes after that, which `max_bytes` allows for.
#include "io/row_text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace seqimpute {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "digits are assembled in a register");

// The most bytes that writing one number touches.
constexpr std::size_t max_number_bytes = 24;

// Copying a fixed number of bytes is faster than copying a word's exact length. So the storage of
// Words, and the output, both have this many spare bytes at the end.
constexpr std::size_t copy_bytes = 16;

inline char* write_word(char* out, std::string_view word) {
  std::memcpy(out, word.data(), copy_bytes);
  if (word.size() > copy_bytes) std::memcpy(out, word.data(), word.size());
  return out + word.size();
}

inline char* write_integer(char* out, std::int64_t value) {
  return std::to_chars(out, out + max_number_bytes, value).ptr;
}

// The eight decimal digits of `value`, one in each byte, with the first digit in the lowest byte.
//
// It splits the number into two groups of four digits, then four groups of two, then single digits.
// Each step divides all groups at once: x * 5243 >> 19 is x / 100, and x * 103 >> 10 is x / 10.
inline std::uint64_t eight_digits(std::uint32_t value) {
  const std::uint64_t fours = (value / 10000) | (std::uint64_t{value % 10000} << 32);
  const std::uint64_t hundreds = ((fours * 5243) >> 19) & 0x0000007f0000007f;
  const std::uint64_t twos = hundreds | ((fours - hundreds * 100) << 16);
  const std::uint64_t tens = ((twos * 103) >> 10) & 0x000f000f000f000f;
  return tens | ((twos - tens * 10) << 8);
}

// Writes a finite value exactly as printf's "%.8g" does, except that -0 is written as 0.
inline char* write_finite(char* out, double value) {
  if (value == 0) {
    *out = '0';
    return out + 1;
  }
  // Nearly all distances and frequencies are in this range, so it has a faster method of its own.
  const double magnitude = std::fabs(value);
  if (magnitude >= 1e-4 && magnitude < 1) {
    int leading_zeros = 0;  // after the decimal point
    for (const double power : {1e-1, 1e-2, 1e-3}) leading_zeros += magnitude < power ? 1 : 0;
    static constexpr double scales[] = {1e8, 1e9, 1e10, 1e11};
    const double scaled = magnitude * scales[leading_zeros];
    const auto rounded = static_cast<std::uint32_t>(scaled + 0.5);
    // `scaled` may be off by 1e-8, which could round a near tie the wrong way.
    const bool near_tie = std::fabs(scaled - rounded) >= 0.499999;
    if (rounded < 100'000'000 && !near_tie) {
      *out = '-';
      if (value < 0) ++out;  // otherwise the sign is overwritten
      std::memcpy(out, "0.000000", 8);
      out += 2 + leading_zeros;
      const std::uint64_t digits = eight_digits(rounded);
      const std::uint64_t characters = digits | 0x3030303030303030;  // adds '0' to each byte
      std::memcpy(out, &characters, 8);
      const int trailing_zeros = __builtin_clzll(digits) / 8;
      return out + 8 - trailing_zeros;
    }
  }
  return std::to_chars(out, out + max_number_bytes, value, std::chars_format::general, 8).ptr;
}

inline char* write_real(char* out, double value, const Words& non_finite) {
  if (std::isfinite(value)) return write_finite(out, value);
  if (std::isnan(value)) return write_word(out, non_finite[0]);
  return write_word(out, non_finite[value > 0 ? 1 : 2]);
}

std::size_t max_value_bytes(const Words& non_finite) {
  if (non_finite.size() != 3) throw std::invalid_argument("three non-finite values to spell");
  return std::max(max_number_bytes, non_finite.total_length());
}

}  // namespace

Words::Words(const std::vector<std::string_view>& words) {
  for (const std::string_view word : words) {
    bytes_ += word;
    offsets_.push_back(bytes_.size());
  }
  bytes_.append(copy_bytes, '\0');
}

std::size_t TableWriter::max_bytes() const {
  if (separators.size() != columns.size() + 1)
    throw std::invalid_argument("wrong number of separators");
  std::size_t bytes = rows * separators.total_length() + copy_bytes;
  for (const Column& column : columns) {
    if (!column.words) {
      bytes += rows * max_value_bytes(non_finite);
      continue;
    }
    for (std::size_t row = 0; row < rows; ++row) {
      const std::size_t code = column.codes[row];
      if (code >= column.words->size()) throw std::out_of_range("a code has no word");
      bytes += (*column.words)[code].size();
    }
  }
  return bytes;
}

char* TableWriter::write(char* out) const {
  const std::size_t width = columns.size();
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t c = 0; c < width; ++c) {
      const Column column = columns[c];
      out = write_word(out, separators[c]);
      if (column.words) {
        out = write_word(out, (*column.words)[column.codes[row]]);
      } else if (column.reals) {
        out = write_real(out, column.reals[row], non_finite);
      } else {
        out = write_integer(out, column.integers[row]);
      }
    }
    out = write_word(out, separators[width]);
  }
  return out;
}

std::size_t MatrixWriter::max_bytes() const {
  const std::size_t per_line = width * (1 + max_value_bytes(non_finite)) + 1;
  return headings.total_length() + headings.size() * per_line + copy_bytes;
}

char* MatrixWriter::write(char* out) const {
  for (std::size_t row = 0; row < headings.size(); ++row) {
    out = write_word(out, headings[row]);
    const double* const begin = values + row * width;
    const double* const end = begin + width;
    for (const double* value = begin; value < end; ++value) {
      *out++ = separator;
      out = write_real(out, *value, non_finite);
    }
    *out++ = '\n';
  }
  return out;
}

}  // namespace seqimpute

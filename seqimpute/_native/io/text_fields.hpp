// Splits text into fields and parses numbers. Unlike strtod, these ignore the locale, and they work
// on text that has no terminating zero.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string_view>

namespace seqimpute {

// Calls `visit` on each piece between separators. It is meant for short texts.
template <typename Visit>
void split(std::string_view text, char separator, Visit visit) {
  std::size_t start = 0;
  for (std::size_t i = 0; i <= text.size(); ++i) {
    if (i < text.size() && text[i] != separator) continue;
    visit(std::string_view(text.data() + start, i - start));
    start = i + 1;
  }
}

inline bool is_digit(char character) { return character >= '0' && character <= '9'; }

// Parses 1 to 9 digits, which cannot overflow an int.
inline std::optional<int> parse_digits(std::string_view text) {
  if (text.empty() || text.size() > 9) return std::nullopt;
  int value = 0;
  for (const char character : text) {
    if (!is_digit(character)) return std::nullopt;
    value = 10 * value + (character - '0');
  }
  return value;
}

// `letters` must be lower-case letters.
inline bool equals_ignoring_case(std::string_view text, std::string_view letters) {
  constexpr char lower_case_bit = 0x20;
  return std::equal(text.begin(), text.end(), letters.begin(), letters.end(),
                    [](char a, char b) { return (a | lower_case_bit) == b; });
}

// Removes any leading sign from the text, and returns -1 or 1.
inline int take_sign(std::string_view& text) {
  const bool minus = !text.empty() && text[0] == '-';
  const bool plus = !text.empty() && text[0] == '+';
  if (minus || plus) text.remove_prefix(1);
  return minus ? -1 : 1;
}

// The result may be off in about the last bit. The missing values "", "." and "nan" give NaN, and
// text that is not a number gives no value.
inline std::optional<double> parse_real(std::string_view text) {
  if (text.empty() || text == ".") return NAN;
  const double sign = take_sign(text);

  // The number is read as digits * 10^exponent. Digits that would overflow are dropped.
  std::uint64_t digits = 0;
  std::int64_t exponent = 0;
  bool after_point = false, any_digit = false;
  std::size_t i = 0;
  for (; i < text.size(); ++i) {
    if (is_digit(text[i])) {
      if (digits < 1'000'000'000'000'000'000) {
        digits = 10 * digits + (text[i] - '0');
      } else {
        ++exponent;
      }
      if (after_point) --exponent;
      any_digit = true;
    } else if (text[i] == '.' && !after_point) {
      after_point = true;
    } else {
      break;
    }
  }

  if (!any_digit) {
    if (equals_ignoring_case(text, "nan")) return NAN;
    if (equals_ignoring_case(text, "inf") || equals_ignoring_case(text, "infinity"))
      return sign * HUGE_VAL;
    return std::nullopt;
  }
  if (i < text.size()) {
    if (text[i] != 'e' && text[i] != 'E') return std::nullopt;
    std::string_view rest = text.substr(i + 1);
    const int power_sign = take_sign(rest);
    const std::optional<int> power = parse_digits(rest);
    if (!power) return std::nullopt;
    exponent += power_sign * *power;
  }

  static constexpr double powers_of_ten[] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};
  if (exponent == 0 || digits == 0) return sign * digits;
  if (exponent < 0 && exponent > -10) return sign * digits / powers_of_ten[-exponent];
  return sign * digits * std::pow(10, exponent);
}

}  // namespace seqimpute

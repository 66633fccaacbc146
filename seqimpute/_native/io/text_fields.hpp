// Splitting text, and reading numbers from it whatever the locale.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string_view>

namespace seqimpute {

// Calls `visit` on each piece of a short text.
template <typename Visit>
void split(std::string_view text, char separator, Visit visit) {
  std::size_t start = 0;
  for (std::size_t at = 0; at <= text.size(); ++at) {
    if (at < text.size() && text[at] != separator) continue;
    visit(std::string_view(text.data() + start, at - start));
    start = at + 1;
  }
}

inline bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

inline std::optional<int> parse_index(std::string_view text) {
  if (text.empty() || text.size() > 9) return {};
  int value = 0;
  for (const char letter : text) {
    if (!is_digit(letter)) return {};
    value = 10 * value + (letter - '0');
  }
  return value;
}

inline bool spells(std::string_view text, std::string_view lower_case) {
  return std::equal(text.begin(), text.end(), lower_case.begin(), lower_case.end(),
                    [](char a, char b) { return (a | 0x20) == b; });
}

inline bool take_minus(std::string_view& text) {
  const bool minus = !text.empty() && text[0] == '-';
  if (minus || (!text.empty() && text[0] == '+')) text.remove_prefix(1);
  return minus;
}

// Right to about the last bit. "", "." and "nan" are NaN.
inline std::optional<double> parse_real(std::string_view text) {
  if (text.empty() || text == ".") return NAN;
  const double sign = take_minus(text) ? -1 : 1;
  std::uint64_t digits = 0;
  std::int64_t exponent = 0;
  bool after_point = false, any_digit = false;
  std::size_t at = 0;
  for (; at < text.size(); ++at) {
    if (is_digit(text[at])) {
      const bool fits = digits < 1'000'000'000'000'000'000;
      if (fits) digits = 10 * digits + (text[at] - '0');
      exponent += !fits - after_point;
      any_digit = true;
    } else if (text[at] == '.' && !after_point) {
      after_point = true;
    } else {
      break;
    }
  }
  if (!any_digit) {
    if (spells(text, "nan")) return NAN;
    if (spells(text, "inf") || spells(text, "infinity")) return sign * HUGE_VAL;
    return {};
  }
  if (at < text.size()) {
    std::string_view rest = text.substr(at + 1);
    const bool minus = take_minus(rest);
    const auto power = parse_index(rest);
    if ((text[at] | 0x20) != 'e' || !power) return {};
    exponent += minus ? -*power : *power;
  }
  static constexpr double tens[] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};
  if (exponent == 0 || digits == 0) return sign * digits;
  if (exponent < 0 && exponent > -10) return sign * digits / tens[-exponent];
  return sign * digits * std::pow(10, exponent);
}

}  // namespace seqimpute

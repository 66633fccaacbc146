// Parses the text of one FORMAT field. BCF needs this too, because it stores some fields as text.
#pragma once

#include "genotypes/genotype_space.hpp"
#include "io/sample_fields.hpp"
#include "io/text_fields.hpp"

namespace seqimpute {

[[noreturn]] inline void throw_invalid(std::string_view text, const char* expected) {
  throw ScanError{"'" + std::string(text.substr(0, 30)) + "' is not " + expected};
}

inline double parse_number(std::string_view text, bool strict) {
  const std::optional<double> value = parse_real(text);
  if (!value && strict) throw_invalid(text, "a number");
  return value.value_or(NAN);
}

// Nearly all values are short whole numbers, which are read here in the pass that finds the commas.
inline void parse_numbers(std::string_view text, bool strict, std::vector<double>& values) {
  for (std::size_t start = 0; start <= text.size();) {
    std::size_t end = start;
    std::uint32_t whole = 0;
    for (; end < text.size() && is_digit(text[end]); ++end) whole = 10 * whole + (text[end] - '0');
    const std::size_t digits = end - start;
    while (end < text.size() && text[end] != ',') ++end;
    if (digits == end - start && digits >= 1 && digits <= 9) {
      values.push_back(whole);
    } else {
      values.push_back(parse_number(text.substr(start, end - start), strict));
    }
    start = end + 1;
  }
}

inline void parse_call(std::string_view text, std::vector<int>& call) {
  if (text.empty()) {
    call.push_back(missing_allele);
    return;
  }
  const auto is_separator = [](char character) { return character == '/' || character == '|'; };
  if (text.size() == 3 && is_digit(text[0]) && is_separator(text[1]) && is_digit(text[2])) {
    call.push_back(text[0] - '0');  // the usual case is much faster without the loop
    call.push_back(text[2] - '0');
    return;
  }
  // A separator may also come first, to give the phasing of the first allele.
  std::size_t start = is_separator(text[0]) ? 1 : 0;
  for (std::size_t i = start; i <= text.size(); ++i) {
    if (i < text.size() && !is_separator(text[i])) continue;
    const std::string_view piece = text.substr(start, i - start);
    const std::optional<int> allele = piece == "." ? missing_allele : parse_digits(piece);
    if (!allele) throw_invalid(text, "a genotype");
    call.push_back(*allele);
    start = i + 1;
  }
}

}  // namespace seqimpute

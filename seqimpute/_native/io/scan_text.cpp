// The scanners for the text formats, VCF and Beagle.
#include "io/scanners.hpp"
#include "io/text_fields.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace seqimpute {
namespace {

[[noreturn]] void throw_invalid(std::string_view text, const char* expected) {
  throw ScanError{"'" + std::string(text.substr(0, 30)) + "' is not " + expected};
}

[[noreturn]] void throw_wrong_width(std::size_t found, std::size_t expected, const char* unit) {
  throw ScanError{"the header has " + std::to_string(expected) + " " + unit +
                  ", but the line has " + std::to_string(found)};
}

double parse_number(std::string_view text) {
  if (const std::optional<double> value = parse_real(text)) return *value;
  throw_invalid(text, "a number");
}

// Remembers the meaning of each distinct sample text at the current site.
class TextCache {
 public:
  explicit TextCache(std::size_t samples) : cache_(samples) {}
  void clear() { cache_.clear(); }

  // Calls `parse()` only if this text is new.
  template <typename Parse>
  Interpretation interpret(std::string_view text, Parse parse) {
    const auto matches = [text](const ParsedText& earlier) {
      return earlier.text.size() == text.size() &&
             same_bytes(earlier.text.data(), text.data(), text.size());
    };
    const auto make = [&] { return ParsedText{text, parse()}; };
    const std::uint64_t hash = hash_bytes(0, text.data(), text.size());
    return cache_.find_or_add(hash, matches, make).interpretation;
  }

 private:
  struct ParsedText {
    std::string_view text;
    Interpretation interpretation;
  };
  SiteCache<ParsedText> cache_;
};

// ---- Finding the ends of columns ----

// The first tab at or after `position`, or else the end of the text. A sample's text is so short
// that calling memchr would cost more than the search, so this tests 32 bytes at a time itself.
inline std::size_t next_tab(std::string_view text, std::size_t position) {
#ifdef __SSE2__
  const auto tab_bits = [&](std::size_t start) -> unsigned {  // a bit for each of 16 bytes
    const auto bytes = load<__m128i>(text.data() + start);
    return _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\t')));
  };
  for (; position + 32 <= text.size(); position += 32) {
    const unsigned tabs = tab_bits(position) | (tab_bits(position + 16) << 16);
    if (tabs != 0) return position + __builtin_ctz(tabs);
  }
#endif
  return std::min(text.find('\t', position), text.size());
}

bool is_blank(char character) { return character == '\t' || character == ' '; }

// The first tab or space at or after `position`, or else the end of the text.
std::size_t next_blank(std::string_view text, std::size_t position) {
  // Skip ahead eight bytes at a time, up to the first byte below '!'. Both blanks are below it, and
  // no character of a number is. Subtracting '!' from such a byte turns its top bit from 0 to 1.
  constexpr std::uint64_t each_byte = 0x0101010101010101;
  for (; position + 8 <= text.size(); position += 8) {
    const auto bytes = load<std::uint64_t>(text.data() + position);
    const std::uint64_t below = (bytes - '!' * each_byte) & ~bytes & (0x80 * each_byte);
    if (below != 0) {
      position += __builtin_ctzll(below) / 8;
      break;
    }
  }
  while (position < text.size() && !is_blank(text[position])) ++position;
  return position;
}

// Returns the next run of characters between blanks, and moves `position` past it. At the end of
// the text, the result is empty.
std::string_view take_token(std::string_view text, std::size_t& position) {
  while (position < text.size() && is_blank(text[position])) ++position;
  const std::size_t start = position;
  position = next_blank(text, position);
  return {text.data() + start, position - start};
}

std::size_t count_tokens(std::string_view text, std::size_t position) {
  std::size_t count = 0;
  while (!take_token(text, position).empty()) ++count;
  return count;
}

// ---- Parsing one sample of a VCF record ----

using VcfFields = FieldChoice<std::string, int>;
constexpr int absent_field = -1;

void parse_call(std::string_view text, std::vector<int>& call) {
  if (text.empty()) {
    call.push_back(missing_allele);
    return;
  }
  const auto is_separator = [](char character) { return character == '/' || character == '|'; };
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

void parse_local_alleles(std::string_view text, std::vector<int>& alleles) {
  if (text.empty() || text == ".") return;
  split(text, ',', [&](std::string_view piece) {
    const std::optional<int> allele = parse_digits(piece);
    if (!allele) throw_invalid(text, "a list of allele numbers");
    alleles.push_back(*allele);
  });
}

void parse_vcf_sample(std::string_view sample, const VcfFields& chosen, SampleFields& fields) {
  fields.clear_sample();
  while (!sample.empty() && sample.back() == ' ') sample.remove_suffix(1);
  int position = 0;
  split(sample, ':', [&](std::string_view text) {
    if (position == chosen.values) {
      split(text, ',',
            [&](std::string_view value) { fields.values.push_back(parse_number(value)); });
    } else if (position == chosen.call) {
      parse_call(text, fields.call);
    } else if (position == chosen.depth) {
      // The first character rules out most depths without parsing them.
      fields.zero_depth = !text.empty() && text[0] == '0' && parse_real(text) == 0.0;
    } else if (position == chosen.local_alleles) {
      parse_local_alleles(text, fields.local_alleles);
    }
    ++position;
  });
}

}  // namespace

Likelihoods scan_vcf(const ScanInput& input, const WantedFields<std::string>& wanted) {
  TextCache cache(input.kept_samples);
  SampleFields fields;
  const auto scan_line = [&](SiteBuilder& builder, std::string_view line,
                             std::int64_t& error_column) {
    // The line starts with FORMAT. From there on, `end` is the end of the last column read.
    std::size_t end = std::min(line.find('\t'), line.size());
    VcfFields chosen(wanted, absent_field);
    int position = 0;
    split(line.substr(0, end), ':', [&](std::string_view key) {
      chosen.offer(key, position);
      ++position;
    });
    chosen.finish(fields, builder.result);

    cache.clear();
    std::size_t column = 0;
    for (; column < input.columns && end < line.size(); ++column) {
      const std::size_t start = end + 1;
      end = next_tab(line, start);
      if (input.places[column] < 0) continue;
      const std::string_view sample(line.data() + start, end - start);
      const auto parse = [&] {
        error_column = column;
        parse_vcf_sample(sample, chosen, fields);
        return builder.interpret(fields);
      };
      builder.assign(input.places[column], cache.interpret(sample, parse));
    }

    error_column = no_column;
    const std::size_t found = column + count_tokens(line, end);
    if (found != input.columns) throw_wrong_width(found, input.columns, "sample columns");
  };
  return scan_records(input, scan_line);
}

// Beagle has three likelihoods for each sample, separated by tabs or spaces.
Likelihoods scan_beagle(const ScanInput& input) {
  TextCache cache(input.kept_samples);
  SampleFields fields;
  const auto scan_line = [&](SiteBuilder& builder, std::string_view line,
                             std::int64_t& error_column) {
    cache.clear();
    std::size_t position = 0, column = 0;
    for (; column < input.columns; ++column) {
      const std::size_t start = position;
      const std::string_view tokens[] = {take_token(line, position), take_token(line, position),
                                         take_token(line, position)};
      if (tokens[2].empty()) {  // the line is too short, so go back to count what is left of it
        position = start;
        break;
      }
      if (input.places[column] < 0) continue;
      const auto parse = [&] {
        error_column = column;
        fields.clear_sample();
        for (const std::string_view token : tokens) fields.values.push_back(parse_number(token));
        return builder.interpret(fields);
      };
      const std::string_view sample = line.substr(start, position - start);
      builder.assign(input.places[column], cache.interpret(sample, parse));
    }

    error_column = no_column;
    const std::size_t found = 3 * column + count_tokens(line, position);
    if (found != 3 * input.columns) throw_wrong_width(found, 3 * input.columns, "value columns");
  };
  return scan_records(input, scan_line);
}

}  // namespace seqimpute

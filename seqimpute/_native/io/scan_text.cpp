// The scanners for the text formats, VCF and Beagle.
#include "io/field_text.hpp"
#include "io/scanners.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace seqimpute {
namespace {

[[noreturn]] void throw_wrong_width(std::size_t found, std::size_t expected, const char* unit) {
  throw ScanError{"the header has " + std::to_string(expected) + " " + unit +
                  ", but the line has " + std::to_string(found)};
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

// ---- One sample's fields ----

class VcfSample final : public SampleFields {
 public:
  // Takes the FORMAT column. Returns a bit for each wanted field that it names.
  std::uint32_t set_format(std::string_view format, const WantedFields<std::string>& wanted) {
    std::uint32_t present = 0;
    int position = 0;
    split(format, ':', [&](std::string_view key) {
      const int number = key.empty() ? unwanted_field : field_number(wanted, key);
      if (number != unwanted_field) {
        position_of_[number] = position;
        present |= 1u << number;
      }
      ++position;
    });
    starts_.resize(position + 1);
    return present;
  }

  void set_text(std::string_view text) {
    while (!text.empty() && text.back() == ' ') text.remove_suffix(1);
    text_ = text;
    // Every position is written, and only one after a colon is kept. That avoids a branch that the
    // CPU cannot predict.
    const std::size_t most_fields = starts_.size() - 1;
    std::uint32_t* starts = starts_.data();
    std::size_t fields = 1, i = 0;
    for (; i < text.size() && fields <= most_fields; ++i) {
      starts[fields] = i + 1;
      fields += text[i] == ':';
    }
    if (fields <= most_fields) starts[fields] = text.size() + 1;
    field_count_ = std::min(fields, most_fields);
  }

  void read_numbers(int number, bool strict, std::vector<double>& values) const override {
    if (position_of_[number] < field_count_) parse_numbers(text_of(number), strict, values);
  }

  void read_call(int number, std::vector<int>& alleles) const override {
    if (position_of_[number] < field_count_) parse_call(text_of(number), alleles);
  }

 private:
  std::string_view text_of(int number) const {
    const std::size_t position = position_of_[number];
    return {text_.data() + starts_[position], starts_[position + 1] - 1 - starts_[position]};
  }

  std::array<std::size_t, field::limit> position_of_{};  // between the colons
  std::string_view text_;
  std::vector<std::uint32_t> starts_;  // of each field, and then of the one that would follow
  std::size_t field_count_ = 0;        // a sample may omit the last fields
};

struct BeagleSample final : SampleFields {
  std::array<std::string_view, 3> tokens;

  void read_numbers(int, bool strict, std::vector<double>& values) const override {
    for (const std::string_view token : tokens) values.push_back(parse_number(token, strict));
  }
  void read_call(int, std::vector<int>&) const override {}
};

}  // namespace

Likelihoods scan_vcf(const ScanInput& input, const WantedFields<std::string>& wanted) {
  TextCache cache(input.kept_samples);
  VcfSample fields;
  std::optional<std::string_view> last_format;
  const auto scan_line = [&](SiteBuilder& builder, std::string_view line,
                             std::int64_t& error_column) {
    // The line starts with FORMAT. From there on, `end` is the end of the last column read.
    std::size_t end = std::min(line.find('\t'), line.size());
    const std::string_view format = line.substr(0, end);
    if (format != last_format) {
      const std::uint32_t present = fields.set_format(format, wanted);
      choose_fields(wanted, input.rules.read_count_use, present, builder.layout);
      last_format = format;
    }

    cache.clear();
    std::size_t column = 0;
    for (; column < input.columns && end < line.size(); ++column) {
      const std::size_t start = end + 1;
      end = next_tab(line, start);
      if (input.places[column] < 0) continue;
      const std::string_view sample(line.data() + start, end - start);
      const auto parse = [&] {
        error_column = column;
        fields.set_text(sample);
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
  BeagleSample fields;
  const RecordLayout layout = RecordLayout::of_likelihoods(Scale::linear);
  const auto scan_line = [&](SiteBuilder& builder, std::string_view line,
                             std::int64_t& error_column) {
    builder.layout = layout;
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
        fields.tokens = {tokens[0], tokens[1], tokens[2]};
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

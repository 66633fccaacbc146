// The scanners for the text formats, VCF and Beagle.
#include <map>
#include <tuple>

#include "common/cpu.hpp"
#include "io/field_text.hpp"
#include "io/recent_texts.hpp"
#include "io/sample_key.hpp"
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

// Remembers the meaning of each distinct sample text. The same text can mean something else in
// another kind of record, so each kind has a number, called its context.
class TextCache {
 public:
  std::size_t size() const { return cache_.size(); }
  void clear() { cache_.clear(); }

  // Calls `parse()` only if this text is new in this context.
  template <typename Parse>
  const Interpretation& interpret(std::string_view text, std::uint32_t context, Parse parse) {
    const auto matches = [=](const ParsedText& earlier) {
      return earlier.context == context && earlier.text.size() == text.size() &&
             same_bytes(earlier.text.data(), text.data(), text.size());
    };
    const auto make = [&] { return ParsedText{text, context, parse()}; };
    const std::uint64_t hash = hash_bytes(context, text.data(), text.size());
    return cache_.find_or_add(hash, matches, make).interpretation;
  }

 private:
  struct ParsedText {
    std::string_view text;
    std::uint32_t context;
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

  // Of each field that the record has, counted in colons from the start of a sample.
  const FieldPositions& positions() const { return position_of_; }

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

  FieldPositions position_of_{};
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

// ---- The lines of a VCF ----

// A sample's meaning is found in the quickest of three ways: by its text, by its key (see
// sample_key.hpp), or by interpreting its fields. All three give the same result.
class VcfScanner {
 public:
  VcfScanner(const ScanInput& input, const WantedFields<std::string>& wanted)
      : input_(input), wanted_(wanted), key_reader_(input.rules) {}

  void scan_line(SiteBuilder& builder, std::string_view line, std::int64_t& error_column) {
    const std::string_view format = line.substr(0, line.find('\t'));
    begin_line(builder, format);
    line_end_ = line.data() + line.size();
    // In deep data few samples share their text, and remembering it would only cost time.
    if (has_keys_ && texts_.size() > most_useful_texts) {
      scan_samples<true>(builder, line, format.size(), error_column);
    } else {
      scan_samples<false>(builder, line, format.size(), error_column);
    }
  }

 private:
  static constexpr std::size_t most_useful_texts = 2048;

  // All that a sample's meaning depends on besides its text: FORMAT, the alleles and the treatment.
  using RecordKind = std::tuple<std::string_view, int, Treatment>;

  void begin_line(SiteBuilder& builder, std::string_view format) {
    if (builder.has_forgotten()) {
      recent_texts_.forget();
      texts_.clear();
      keys_.clear();
    }
    const RecordKind kind{format, builder.alleles(), builder.treatment()};
    if (kind == last_kind_) return;
    last_kind_ = kind;
    context_ = contexts_.try_emplace(kind, contexts_.size()).first->second;
    const std::uint32_t present = fields_.set_format(format, wanted_);
    choose_fields(wanted_, input_.rules.read_count_use, present, builder.layout);
    has_keys_ =
        builder.alleles() == 2 && key_reader_.set_format(builder.layout, fields_.positions());
  }

  // `end` is the end of the last column read, which at first is FORMAT. This is the innermost loop,
  // so all that it calls is inlined, except for the functions that deal with new samples.
  template <bool prefers_keys>
  INLINE_ALL_CALLS __attribute__((noinline)) void scan_samples(SiteBuilder& builder,
                                                               std::string_view line,
                                                               std::size_t end,
                                                               std::int64_t& error_column) {
    const std::size_t columns = input_.columns;
    const std::int32_t* places = input_.places;
    std::size_t column = 0;
    for (; column < columns && end < line.size(); ++column) {
      const std::size_t start = end + 1;
      if (!prefers_keys && start + ShortText::window <= line.size()) {
        if (const ShortText text(line.data() + start); text.has_end()) {
          end = start + text.size();
          if (places[column] < 0) continue;
          const auto find = [&] {
            error_column = column;
            return find_by_text(builder, {line.data() + start, text.size()});
          };
          builder.assign(places[column], recent_texts_.interpret(text, context_, find));
          continue;
        }
      }
      end = next_tab(line, start);
      if (places[column] < 0) continue;
      error_column = column;
      const std::string_view text(line.data() + start, end - start);
      const SampleKey key = prefers_keys ? key_reader_.read(text, line_end_) : no_key;
      builder.assign(places[column],
                     key != no_key ? find_by_key(builder, key, text) : find_by_text(builder, text));
    }

    error_column = no_column;
    const std::size_t found = column + count_tokens(line, end);
    if (found != columns) throw_wrong_width(found, columns, "sample columns");
  }

  __attribute__((noinline)) const Interpretation& find_by_text(SiteBuilder& builder,
                                                               std::string_view text) {
    return texts_.interpret(text, context_, [&] { return interpret_new_text(builder, text); });
  }

  __attribute__((noinline)) Interpretation interpret_new_text(SiteBuilder& builder,
                                                              std::string_view text) {
    const SampleKey key = has_keys_ ? key_reader_.read(text, line_end_) : no_key;
    return key != no_key ? find_by_key(builder, key, text) : interpret(builder, text);
  }

  __attribute__((noinline)) Interpretation interpret(SiteBuilder& builder, std::string_view text) {
    fields_.set_text(text);
    return builder.interpret(fields_);
  }

  const Interpretation& find_by_key(SiteBuilder& builder, SampleKey key, std::string_view text) {
    return keys_.interpret(key, context_, [&] { return interpret(builder, text); });
  }

  const ScanInput& input_;
  const WantedFields<std::string>& wanted_;
  VcfSample fields_;
  SampleKeyReader key_reader_;
  RecentTexts recent_texts_;
  TextCache texts_;
  KeyCache keys_;
  std::map<RecordKind, std::uint32_t> contexts_;

  // Of the current line
  std::optional<RecordKind> last_kind_;
  std::uint32_t context_ = 0;
  bool has_keys_ = false;
  const char* line_end_ = nullptr;
};

}  // namespace

Likelihoods scan_vcf(const ScanInput& input, const WantedFields<std::string>& wanted) {
  VcfScanner scanner(input, wanted);
  return scan_records(input,
                      [&](SiteBuilder& builder, std::string_view line, std::int64_t& error_column) {
                        scanner.scan_line(builder, line, error_column);
                      });
}

// Beagle has three likelihoods for each sample, separated by tabs or spaces.
Likelihoods scan_beagle(const ScanInput& input) {
  TextCache cache;
  BeagleSample fields;
  const RecordLayout layout = RecordLayout::of_likelihoods(Scale::linear);
  const auto scan_line = [&](SiteBuilder& builder, std::string_view line,
                             std::int64_t& error_column) {
    builder.layout = layout;
    if (builder.has_forgotten()) cache.clear();
    const std::uint32_t context = builder.alleles();  // the likelihoods never need a treatment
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
      builder.assign(input.places[column], cache.interpret(sample, context, parse));
    }

    error_column = no_column;
    const std::size_t found = 3 * column + count_tokens(line, position);
    if (found != 3 * input.columns) throw_wrong_width(found, 3 * input.columns, "value columns");
  };
  return scan_records(input, scan_line);
}

}  // namespace seqimpute

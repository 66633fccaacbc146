// VCF and Beagle.
#include "io/scanners.hpp"
#include "io/text_fields.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace seqimpute {
namespace {

[[noreturn]] void refuse(std::string_view text, const char* what) {
  throw ScanError{"'" + std::string(text.substr(0, 30)) + "' is not " + what};
}

double number(std::string_view text) {
  if (const auto value = parse_real(text)) return *value;
  refuse(text, "a number");
}

// Parses each distinct text once for each site.
class CellReader {
 public:
  explicit CellReader(std::size_t samples) : memo_(samples) {}
  void begin_site() { memo_.clear(); }

  template <typename Parse>
  Verdict read(std::string_view cell, Parse parse) {
    const auto matches = [cell](const Known& known) {
      return known.cell.size() == cell.size() &&
             same_bytes(known.cell.data(), cell.data(), cell.size());
    };
    const auto hash = hash_bytes(0, cell.data(), cell.size());
    return memo_.find(hash, matches, [&] { return Known{cell, parse()}; }).verdict;
  }

 private:
  struct Known {
    std::string_view cell;
    Verdict verdict;
  };
  Memo<Known> memo_;
};

[[noreturn]] void wrong_width(std::size_t found, std::size_t expected, const char* things) {
  throw ScanError{"the header has " + std::to_string(expected) + things + ", but the line has " +
                  std::to_string(found)};
}

using Positions = Format<std::string, int>;  // among a cell's fields, or -1

void parse_call(std::string_view text, std::vector<int>& call) {
  const auto is_mark = [](char letter) { return letter == '/' || letter == '|'; };
  if (text.empty()) return call.push_back(missing_allele);
  std::size_t start = is_mark(text[0]);
  for (std::size_t at = start; at <= text.size(); ++at) {
    if (at < text.size() && !is_mark(text[at])) continue;
    const auto piece = text.substr(start, at - start);
    const auto allele = piece == "." ? missing_allele : parse_index(piece);
    if (!allele) refuse(text, "a genotype");
    call.push_back(*allele);
    start = at + 1;
  }
}

void parse_cell(std::string_view cell, const Positions& format, SampleFields& fields) {
  fields.clear();
  while (!cell.empty() && cell.back() == ' ') cell.remove_suffix(1);
  int position = 0;
  split(cell, ':', [&](std::string_view text) {
    if (position == format.values) {
      split(text, ',', [&](std::string_view value) { fields.values.push_back(number(value)); });
    } else if (position == format.call) {
      parse_call(text, fields.call);
    } else if (position == format.depth) {
      fields.zero_depth = !text.empty() && text[0] == '0' && parse_real(text) == 0.0;
    } else if (position == format.local_alleles && !text.empty() && text != ".") {
      split(text, ',', [&](std::string_view piece) {
        const auto allele = parse_index(piece);
        if (!allele) refuse(text, "a list of allele numbers");
        fields.local_alleles.push_back(*allele);
      });
    }
    ++position;
  });
}

bool is_blank(char letter) { return letter == '\t' || letter == ' '; }

// Or the end of the text. Cells are too short to pay for a call of memchr.
inline std::size_t next_tab(std::string_view text, std::size_t at) {
#ifdef __SSE2__
  const auto tabs = [&](std::size_t from) -> unsigned {
    return _mm_movemask_epi8(
        _mm_cmpeq_epi8(load<__m128i>(text.data() + from), _mm_set1_epi8('\t')));
  };
  for (; at + 32 <= text.size(); at += 32)
    if (const unsigned found = tabs(at) | tabs(at + 16) << 16) return at + __builtin_ctz(found);
#endif
  return std::min(text.find('\t', at), text.size());
}

// Finds blanks eight bytes at a time. No letter of a number is below '!'.
std::size_t word_end(std::string_view text, std::size_t at) {
  constexpr std::uint64_t ones = 0x0101010101010101;
  for (; at + 8 <= text.size(); at += 8) {
    const auto word = load<std::uint64_t>(text.data() + at);
    if (const std::uint64_t low = (word - '!' * ones) & ~word & 0x80 * ones) {
      at += __builtin_ctzll(low) / 8;
      break;
    }
  }
  while (at < text.size() && !is_blank(text[at])) ++at;
  return at;
}

// The next word from `at` on, which moves past it. Empty at the end of the text.
std::string_view take_word(std::string_view text, std::size_t& at) {
  while (at < text.size() && is_blank(text[at])) ++at;
  const std::size_t start = at;
  at = word_end(text, at);
  return {text.data() + start, at - start};
}

}  // namespace

Likelihoods scan_vcf(const Records& records, const Wanted<std::string>& wanted) {
  CellReader cells(records.kept);
  SampleFields fields;
  return scan_each(records, [&](SiteBuilder& builder, std::string_view line, std::int64_t& sample) {
    std::size_t end = std::min(line.find('\t'), line.size());
    Positions format(wanted, -1);
    int position = 0;
    split(line.substr(0, end), ':', [&](std::string_view key) { format.see(key, position++); });
    format.settle(fields, builder.result);
    cells.begin_site();
    std::size_t column = 0;
    for (; column < records.columns && end < line.size(); ++column) {
      const std::size_t start = end + 1;
      end = next_tab(line, start);
      if (records.places[column] < 0) continue;
      const std::string_view cell(line.data() + start, end - start);
      builder.assign(records.places[column], cells.read(cell, [&] {
        sample = column;
        parse_cell(cell, format, fields);
        return builder.interpret(fields);
      }));
    }
    sample = -1;
    while (!take_word(line, end).empty()) ++column;
    if (column != records.columns) wrong_width(column, records.columns, " sample columns");
  });
}

Likelihoods scan_beagle(const Records& records) {
  CellReader cells(records.kept);
  SampleFields fields;
  return scan_each(records, [&](SiteBuilder& builder, std::string_view line, std::int64_t& sample) {
    cells.begin_site();
    std::size_t at = 0, column = 0;
    for (; column < records.columns; ++column) {
      const std::size_t start = at;
      const std::string_view words[] = {take_word(line, at), take_word(line, at),
                                        take_word(line, at)};
      if (words[2].empty()) {
        at = start;
        break;
      }
      if (records.places[column] < 0) continue;
      builder.assign(records.places[column], cells.read(line.substr(start, at - start), [&] {
        sample = column;
        fields.clear();
        for (const auto word : words) fields.values.push_back(number(word));
        return builder.interpret(fields);
      }));
    }
    sample = -1;
    std::size_t values = 3 * column;
    while (!take_word(line, at).empty()) ++values;
    if (values != 3 * records.columns) wrong_width(values, 3 * records.columns, " value columns");
  });
}

}  // namespace seqimpute

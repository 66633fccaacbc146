// Splits the lines of the text formats, VCF and Beagle.
#include <algorithm>
#include <array>
#include <cstring>
#include <optional>

#include "common/interrupts.hpp"
#include "io/split_sites.hpp"

namespace seqimpute {
namespace {

constexpr auto not_found = std::string_view::npos;
constexpr std::size_t max_position_digits = 18;  // so that a position fits in 64 bits

bool contains(std::string_view text, std::string_view part) {
  return text.size() >= part.size() && text.find(part) != not_found;
}

// `read(line, sites)` adds the columns of text, and gives the start of the values within the line.
template <typename Read>
SplitSites split_lines(std::string_view text, Read read) {
  SplitSites sites;
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find('\n', start), text.size());
    SplitSite site = read(text.substr(start, end - start), sites);
    site.start = start;
    site.value_start += start;
    site.end = end;
    sites.add(site);
    allow_interrupt(100 + (end - start) / 16);
    start = end + 1;
  }
  return sites;
}

// ---- VCF ----

enum ColumnNumber { CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, fixed_column_count };
using FixedColumns = std::array<std::string_view, fixed_column_count>;

// Most columns are so short that a look at their first bytes is quicker than a call of `find`.
std::size_t find_tab(std::string_view line, std::size_t start) {
  const std::size_t near_end = std::min(start + 12, line.size());
  for (std::size_t at = start; at < near_end; ++at)
    if (line[at] == '\t') return at;
  return line.find('\t', near_end);
}

// Returns where FORMAT starts, or `not_found` if the line has too few columns.
std::size_t split_fixed_columns(std::string_view line, FixedColumns& columns) {
  std::size_t start = 0;
  for (std::string_view& column : columns) {
    const std::size_t end = find_tab(line, start);
    if (end == not_found) return not_found;
    column = line.substr(start, end - start);
    start = end + 1;
  }
  return start;
}

struct Position {
  std::int64_t value = 0;
  std::size_t digits = 0;
};

// Reads the digits with which the text begins.
Position leading_position(std::string_view text) {
  Position position;
  for (const char character : text.substr(0, max_position_digits)) {
    if (character < '0' || character > '9') break;
    position.value = 10 * position.value + (character - '0');
    ++position.digits;
  }
  return position;
}

// Where the value of INFO's next field with this key starts, or `not_found`. A key ends with '='.
std::size_t find_value(std::string_view info, std::string_view key, std::size_t from = 0) {
  for (std::size_t at = info.find(key, from); at != not_found; at = info.find(key, at + 1))
    if (at == 0 || info[at - 1] == ';') return at + key.size();
  return not_found;
}

// The value of INFO's first END that is a number, or -1 if there is none.
std::int64_t stated_end(std::string_view info) {
  for (std::size_t at = find_value(info, "END="); at != not_found;
       at = find_value(info, "END=", at))
    if (const Position end = leading_position(info.substr(at)); end.digits > 0) return end.value;
  return -1;
}

bool has_empty_allele(std::string_view ref, std::string_view alt) {
  return ref.empty() || alt.empty() || alt.front() == ',' || alt.back() == ',' ||
         contains(alt, ",,");
}

// Otherwise its length in characters is not that in bytes.
bool is_ascii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](unsigned char byte) { return byte < 0x80; });
}

// How far past POS a symbolic allele reaches, by its SVLEN. See readers/genotypes/extents.py, which
// is needed if there is no answer: for several alleles, for an odd length, or for the samples' LEN.
std::optional<std::int64_t> symbolic_length(const FixedColumns& columns,
                                            std::string_view from_format) {
  const std::string_view alt = columns[ALT];
  if (alt.size() == 1 || !contains(alt, "<")) return 0;
  if (contains(from_format.substr(0, from_format.find('\t')), "LEN")) return std::nullopt;
  const std::size_t start = find_value(columns[INFO], "SVLEN=");
  if (start == not_found) return 0;
  if (contains(alt, ",")) return std::nullopt;

  const std::string_view kind = alt.substr(0, 4);
  const bool spans = kind == "<DEL" || kind == "<DUP" || kind == "<INV" || kind == "<CNV";
  if (!spans || alt.find_first_of(">:") != kind.size()) return 0;
  std::string_view text = columns[INFO].substr(start);
  text = text.substr(0, text.find(';'));
  if (text.substr(0, 1) == "-") text.remove_prefix(1);
  const Position length = leading_position(text);
  if (length.digits < text.size() || length.digits == max_position_digits) return std::nullopt;
  return length.value;
}

SplitSite read_vcf_line(std::string_view line, SplitSites& sites) {
  FixedColumns columns;
  const std::size_t format_start = split_fixed_columns(line, columns);
  const bool has_columns = format_start != not_found;
  const std::string_view ref = columns[REF], alt = columns[ALT], filter = columns[FILTER];
  const Position pos = leading_position(columns[POS]);
  const std::int64_t end = stated_end(columns[INFO]);
  const std::int64_t end_of_ref = pos.value + static_cast<std::int64_t>(ref.size()) - 1;
  const auto length = symbolic_length(columns, has_columns ? line.substr(format_start) : "");

  sites.chrom.add(columns[CHROM]);
  sites.id.add(columns[ID]);
  sites.ref.add(ref);
  sites.alt.add(alt);
  SplitSite site;
  site.value_start = has_columns ? format_start : 0;
  site.pos = pos.value;
  site.last = std::max(end >= pos.value ? end : end_of_ref, pos.value + length.value_or(0));
  site.alleles = alt == "." ? 1 : 2 + std::count(alt.begin(), alt.end(), ',');
  site.passed = filter == "PASS" || filter == ".";
  site.is_unusual = !has_columns || pos.digits == 0 || pos.digits < columns[POS].size() ||
                    has_empty_allele(ref, alt) || !is_ascii(ref) || !length;
  return site;
}

// ---- Beagle ----

bool is_space(char character) {
  return character == ' ' || (character >= '\t' && character <= '\r');
}

// Returns the next run of characters between spaces, and moves `position` past it.
std::string_view take_word(std::string_view line, std::size_t& position) {
  while (position < line.size() && is_space(line[position])) ++position;
  const std::size_t start = position;
  while (position < line.size() && !is_space(line[position])) ++position;
  return line.substr(start, position - start);
}

// ANGSD may write a base as a digit.
std::string_view as_bases(std::string_view allele) {
  if (allele.size() != 1 || allele[0] < '0' || allele[0] > '3') return allele;
  return std::string_view("ACGT").substr(allele[0] - '0', 1);
}

SplitSite read_beagle_line(std::string_view line, SplitSites& sites) {
  SplitSite site;
  const std::string_view marker = take_word(line, site.value_start);
  const std::string_view ref = take_word(line, site.value_start);
  const std::string_view alt = take_word(line, site.value_start);
  const bool may_be_header = ref.find_first_of("Ll") != not_found;  // as in "allele1"
  site.is_unusual = alt.empty() || may_be_header;

  // A marker is a contig and a position with _ or : between them, or else a name such as rs12.
  const std::size_t separator = marker.find_last_not_of("0123456789");
  const std::string_view digits = marker.substr(separator + 1);
  const bool is_locus = separator != not_found && separator > 0 &&
                        (marker[separator] == '_' || marker[separator] == ':') && !digits.empty() &&
                        digits.size() <= max_position_digits;
  site.pos = site.last = is_locus ? leading_position(digits).value : 0;
  sites.chrom.add(is_locus ? marker.substr(0, separator) : ".");
  sites.id.add(is_locus ? "." : marker);
  sites.ref.add(as_bases(ref));
  sites.alt.add(as_bases(alt));
  return site;
}

}  // namespace

bool is_plain_text(std::string_view text) {
  using SixteenBytes = std::int8_t __attribute__((vector_size(16)));
  // A byte that is not plain gives a negative number. Those beyond ASCII are negative as they are.
  const auto marks_of = [](SixteenBytes bytes) -> SixteenBytes {
    return bytes | (bytes == '\r') | (bytes == 0x1a);
  };
  SixteenBytes marks{};
  std::size_t at = 0;
  for (; at + sizeof marks <= text.size(); at += sizeof marks) {
    SixteenBytes bytes;
    std::memcpy(&bytes, text.data() + at, sizeof bytes);
    marks |= marks_of(bytes);
  }
  SixteenBytes rest{};
  text.copy(reinterpret_cast<char*>(&rest), sizeof rest, at);
  marks |= marks_of(rest);
  for (std::size_t lane = 0; lane < sizeof marks; ++lane)
    if (marks[lane] < 0) return false;
  return true;
}

SplitSites split_vcf_lines(std::string_view text) { return split_lines(text, read_vcf_line); }

SplitSites split_beagle_lines(std::string_view text) { return split_lines(text, read_beagle_line); }

}  // namespace seqimpute

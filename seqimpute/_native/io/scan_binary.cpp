// The scanners for the binary formats: BCF, and plain arrays of doubles such as ANGSD writes.
#include <array>
#include <cmath>
#include <limits>

#include "io/bcf_values.hpp"
#include "io/field_text.hpp"
#include "io/sample_key.hpp"
#include "io/scanners.hpp"

namespace seqimpute {
namespace {

int checked_integer(double number) {
  if (!(number >= 0 && number < 1e9)) throw_damaged();
  return number;
}

// In GT, BCF stores 2 * (allele + 1), plus 1 if the allele is phased.
int decode_allele(double code) {
  return std::isnan(code) ? missing_allele : checked_integer(code) / 2 - 1;
}

struct BcfSample final : SampleFields {
  std::array<FieldArray, field::limit> arrays;
  std::size_t column = 0;
  mutable std::uint32_t fields_read = 0;  // a bit for each

  void read_numbers(int number, bool strict, std::vector<double>& values) const override {
    fields_read |= 1u << number;
    const FieldArray& array = arrays[number];
    if (array.type == FieldArray::text) return parse_numbers(array.text_of(column), strict, values);
    array.for_each_value(column, [&](double value) { values.push_back(value); });
  }

  void read_call(int number, std::vector<int>& alleles) const override {
    const FieldArray& array = arrays[number];
    if (array.type == FieldArray::text) return parse_call(array.text_of(column), alleles);
    array.for_each_value(column, [&](double code) { alleles.push_back(decode_allele(code)); });
  }
};

// Reads the keys of a record's ordinary samples, as sample_key.hpp describes them.
class BcfKeyReader {
 public:
  explicit BcfKeyReader(const ScanRules& rules) : maker_(rules) {}

  // Returns whether the samples of a record with two alleles and these fields can have keys.
  bool set_record(const RecordLayout& layout, const BcfSample& fields) {
    if (!allows_keys(layout) || !layout.has(field::DP)) return false;
    call_ = fields.arrays[field::GT];
    phreds_ = fields.arrays[layout.likelihoods[0].number];
    depth_ = fields.arrays[field::DP];
    quality_ = fields.arrays[field::GQ];
    if (maker_.needs_quality() && !(layout.has(field::GQ) && quality_.has_integers(1)))
      return false;
    return call_.has_integers(2) && phreds_.has_integers(3) && depth_.has_integers(1);
  }

  SampleKey read(std::size_t column) const {
    const auto allele = [&](std::size_t k) { return call_.unsigned_value(column, k) / 2 - 1; };
    if ((allele(0) | allele(1)) > 1) return no_key;
    const std::uint32_t ref = phreds_.unsigned_value(column, 0);
    const std::uint32_t het = phreds_.unsigned_value(column, 1);
    const std::uint32_t alt = phreds_.unsigned_value(column, 2);
    const std::uint32_t depth = depth_.unsigned_value(column, 0);
    const std::uint32_t quality = maker_.needs_quality() ? quality_.unsigned_value(column, 0) : 0;
    if (std::max({ref, het, alt, depth, quality}) > SampleNumbers::highest) return no_key;
    return maker_.key_of({allele(0) + allele(1), FourNumbers{ref, het, alt, depth}, quality});
  }

 private:
  SampleKeyMaker maker_;
  FieldArray call_, phreds_, depth_, quality_;
};

struct SampleOfDoubles final : SampleFields {
  const char* bytes = nullptr;
  std::size_t width = 0;

  void read_numbers(int, bool, std::vector<double>& values) const override {
    for (std::size_t k = 0; k < width; ++k)
      values.push_back(load<double>(bytes + k * sizeof(double)));
  }
  void read_call(int, std::vector<int>&) const override {}
};

// ---- Going through the samples ----

struct ParsedColumn {
  std::size_t column;
  Interpretation interpretation;
  bool is_reusable = true;  // it is not if it depends on a field that the cache does not compare
};

// The meaning of a column of the current site. It calls `parse(column)` only if no earlier sample
// has the same bytes in all of `arrays`, or that one cannot be reused.
template <typename Arrays, typename Parse>
Interpretation find_by_bytes(std::size_t column, const Arrays& arrays,
                             SiteCache<ParsedColumn>& cache, Parse parse) {
  std::uint64_t hash = 0;
  for (const FieldArray& array : arrays)
    hash = hash_bytes(hash, array.bytes_of(column), array.bytes_per_sample);
  const auto matches = [&](const ParsedColumn& earlier) {
    bool all_same = true;  // they nearly always are, so stopping early would gain nothing
    for (const FieldArray& array : arrays)
      all_same &= same_bytes(array.bytes_of(column), array.bytes_of(earlier.column),
                             array.bytes_per_sample);
    return all_same;
  };
  const ParsedColumn& found = cache.find_or_add(hash, matches, [&] { return parse(column); });
  const bool is_valid = found.is_reusable || found.column == column;
  return (is_valid ? found : parse(column)).interpretation;
}

// Assigns `meaning_of(column)` to every kept sample of a site.
template <typename MeaningOf>
void assign_samples(const ScanInput& input, SiteBuilder& builder, MeaningOf meaning_of) {
  for (std::size_t column = 0; column < input.columns; ++column)
    if (input.places[column] >= 0) builder.assign(input.places[column], meaning_of(column));
}

// The fields that most samples of a record need, with a bit for each. Comparing only these makes
// the cache faster. With DP and without filters, the read counts and GQ are seldom read.
std::uint32_t usual_fields(const RecordLayout& layout, const ScanRules& rules) {
  std::uint32_t seldom_read = 1u << field::GP | 1u << field::PP;
  if (layout.has(field::DP) && !layout.uses_read_counts) seldom_read |= 1u << field::AD;
  if (std::isnan(rules.min_quality)) seldom_read |= 1u << field::GQ;
  return layout.present & ~seldom_read;
}

}  // namespace

Likelihoods scan_bcf(const ScanInput& input, const WantedFields<std::int64_t>& wanted) {
  SiteCache<ParsedColumn> cache;
  KeyCache keys;
  BcfKeyReader key_reader(input.rules);
  BcfSample fields;
  std::vector<FieldArray> arrays;
  const auto scan_record = [&](SiteBuilder& builder, std::string_view rest,
                               std::int64_t& error_column) {
    std::uint32_t present = 0;
    while (!rest.empty()) {
      const int number = field_number(wanted, take_integer(rest));
      const FieldArray array = take_field(rest, input.columns);
      if (number == unwanted_field) continue;
      present |= 1u << number;
      fields.arrays[number] = array;
    }
    choose_fields(wanted, input.rules.read_count_use, present, builder.layout);
    const std::uint32_t compared = usual_fields(builder.layout, input.rules);
    arrays.clear();
    for (int number = 0; number < field::limit; ++number)
      if ((compared >> number) & 1) arrays.push_back(fields.arrays[number]);

    const auto parse = [&](std::size_t column) {
      error_column = column;
      fields.column = column;
      fields.fields_read = 0;
      const Interpretation interpretation = builder.interpret(fields);
      return ParsedColumn{column, interpretation, (fields.fields_read & ~compared) == 0};
    };
    cache.clear();
    if (builder.has_forgotten()) keys.clear();
    const bool has_keys = builder.alleles() == 2 && key_reader.set_record(builder.layout, fields);
    const std::uint64_t context = static_cast<std::uint64_t>(builder.treatment()) << 32 | present;
    assign_samples(input, builder, [&](std::size_t column) {
      const SampleKey key = has_keys ? key_reader.read(column) : no_key;
      if (key == no_key) return find_by_bytes(column, arrays, cache, parse);
      return keys.interpret(key, context, [&] { return parse(column).interpretation; });
    });
  };
  return scan_records(input, scan_record);
}

Likelihoods scan_doubles(const ScanInput& input, std::size_t width, Scale scale) {
  SiteCache<ParsedColumn> cache;
  SampleOfDoubles fields;
  fields.width = width;
  const RecordLayout layout = RecordLayout::of_likelihoods(scale);
  const auto scan_record = [&](SiteBuilder& builder, std::string_view data,
                               std::int64_t& error_column) {
    builder.layout = layout;
    const FieldArray values{data.data(), FieldArray::none, width, width * sizeof(double)};
    if (data.size() != input.columns * values.bytes_per_sample) throw_damaged();
    const auto parse = [&](std::size_t column) {
      error_column = column;
      fields.bytes = values.bytes_of(column);
      return ParsedColumn{column, builder.interpret(fields)};
    };
    cache.clear();
    assign_samples(input, builder, [&](std::size_t column) {
      return find_by_bytes(column, std::array{values}, cache, parse);
    });
  };
  return scan_records(input, scan_record);
}

}  // namespace seqimpute

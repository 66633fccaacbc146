// The scanners for the binary formats: BCF, and plain arrays of doubles such as ANGSD writes.
#include <array>
#include <cmath>
#include <limits>

#include "io/scanners.hpp"

namespace seqimpute {
namespace {

[[noreturn]] void throw_damaged() { throw ScanError{"the record is damaged"}; }

// One field of a record: `count` values for each sample, stored one sample after another.
struct FieldArray {
  enum Type { none = 0, int8 = 1, int16 = 2, int32 = 3, real = 5, text = 7 };  // BCF's codes

  const char* data = nullptr;
  int type = none;
  std::size_t count = 0;
  std::size_t bytes_per_sample = 0;

  const char* bytes_of(std::size_t sample) const { return data + sample * bytes_per_sample; }

  // Calls `visit` with each of a sample's values as a double, which is NaN if the value is missing.
  // A sample with fewer than `count` values is padded with a mark for "end of vector".
  template <typename Visit>
  void for_each_value(std::size_t sample, Visit visit) const {
    if (type == int8) return for_each_integer<std::int8_t>(sample, visit);
    if (type == int16) return for_each_integer<std::int16_t>(sample, visit);
    if (type == int32) return for_each_integer<std::int32_t>(sample, visit);
    if (type == real) return for_each_real(sample, visit);
    if (type == text && count > 0)
      throw ScanError{"a field of numbers is stored as text, as if the header did not declare it"};
  }

 private:
  template <typename Integer, typename Visit>
  void for_each_integer(std::size_t sample, Visit visit) const {
    constexpr Integer missing = std::numeric_limits<Integer>::min();
    constexpr Integer end_of_vector = missing + 1;
    for (std::size_t k = 0; k < count; ++k) {
      const auto value = load<Integer>(bytes_of(sample) + k * sizeof(Integer));
      if (value == end_of_vector) return;
      visit(value == missing ? NAN : static_cast<double>(value));
    }
  }

  template <typename Visit>
  void for_each_real(std::size_t sample, Visit visit) const {
    constexpr std::uint32_t end_of_vector = 0x7f800002;  // a missing value is already a NaN
    for (std::size_t k = 0; k < count; ++k) {
      const char* bytes = bytes_of(sample) + k * sizeof(float);
      if (load<std::uint32_t>(bytes) == end_of_vector) return;
      visit(load<float>(bytes));
    }
  }
};

std::size_t bytes_per_value(int type) {
  switch (type) {
    case FieldArray::none:
      return 0;
    case FieldArray::int8:
    case FieldArray::text:
      return 1;
    case FieldArray::int16:
      return 2;
    case FieldArray::int32:
    case FieldArray::real:
      return 4;
    default:
      throw_damaged();
  }
}

// ---- Reading a BCF record. Each `take_` function removes what it reads from `rest`. ----

FieldArray take_values(std::string_view& rest, int type, std::size_t count, std::size_t samples) {
  const FieldArray array{rest.data(), type, count, count * bytes_per_value(type)};
  if (array.bytes_per_sample > rest.size() / samples) throw_damaged();
  rest.remove_prefix(array.bytes_per_sample * samples);
  return array;
}

// The byte that comes before any values in BCF.
struct Descriptor {
  static constexpr std::size_t count_follows = 15;  // the real count is the next integer
  int type;
  std::size_t count;
};

Descriptor take_descriptor(std::string_view& rest) {
  const auto byte = load<std::uint8_t>(take_values(rest, FieldArray::int8, 1, 1).data);
  return {byte & 15, static_cast<std::size_t>(byte >> 4)};
}

// One integer with its descriptor. It is a key or a count, so it must not be negative or missing.
std::int64_t take_integer(std::string_view& rest) {
  const Descriptor descriptor = take_descriptor(rest);
  if (descriptor.count != 1 || descriptor.type > FieldArray::int32) throw_damaged();
  double number = NAN;
  take_values(rest, descriptor.type, 1, 1).for_each_value(0, [&](double value) { number = value; });
  if (!(number >= 0)) throw_damaged();
  return number;
}

FieldArray take_field(std::string_view& rest, std::size_t samples) {
  Descriptor descriptor = take_descriptor(rest);
  if (descriptor.count == Descriptor::count_follows) descriptor.count = take_integer(rest);
  return take_values(rest, descriptor.type, descriptor.count, samples);
}

int checked_integer(double number) {
  if (!(number >= 0 && number < 1e9)) throw_damaged();
  return number;
}

// In GT, BCF stores 2 * (allele + 1), plus 1 if the allele is phased.
int decode_allele(double code) {
  return std::isnan(code) ? missing_allele : checked_integer(code) / 2 - 1;
}

using BcfFields = FieldChoice<std::int64_t, FieldArray>;

void parse_bcf_sample(std::size_t column, const BcfFields& chosen, SampleFields& fields) {
  fields.clear_sample();
  chosen.call.for_each_value(column,
                             [&](double code) { fields.call.push_back(decode_allele(code)); });
  chosen.depth.for_each_value(
      column, [&](double reads) { fields.zero_depth = chosen.depth.count == 1 && reads == 0; });
  chosen.local_alleles.for_each_value(column, [&](double allele) {
    if (!std::isnan(allele)) fields.local_alleles.push_back(checked_integer(allele));
  });
  chosen.values.for_each_value(column, [&](double value) { fields.values.push_back(value); });
}

// ---- Going through the samples ----

struct ParsedColumn {
  std::size_t column;
  Interpretation interpretation;
};

// Assigns every kept sample of a site. It calls `parse(column)` only if no earlier sample has the
// same bytes in all of `arrays`.
template <std::size_t N, typename Parse>
void assign_samples(const ScanInput& input, const std::array<FieldArray, N>& arrays,
                    SiteBuilder& builder, SiteCache<ParsedColumn>& cache, Parse parse) {
  cache.clear();
  for (std::size_t column = 0; column < input.columns; ++column) {
    if (input.places[column] < 0) continue;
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
    const auto make = [&] { return ParsedColumn{column, parse(column)}; };
    builder.assign(input.places[column], cache.find_or_add(hash, matches, make).interpretation);
  }
}

}  // namespace

Likelihoods scan_bcf(const ScanInput& input, const WantedFields<std::int64_t>& wanted) {
  SiteCache<ParsedColumn> cache(input.kept_samples);
  SampleFields fields;
  const auto scan_record = [&](SiteBuilder& builder, std::string_view rest,
                               std::int64_t& error_column) {
    BcfFields chosen(wanted, FieldArray{});
    while (!rest.empty()) {
      const std::int64_t key = take_integer(rest);
      chosen.offer(key, take_field(rest, input.columns));
    }
    chosen.finish(fields, builder.result);

    const std::array arrays{chosen.call, chosen.depth, chosen.local_alleles, chosen.values};
    assign_samples(input, arrays, builder, cache, [&](std::size_t column) {
      error_column = column;
      parse_bcf_sample(column, chosen, fields);
      return builder.interpret(fields);
    });
  };
  return scan_records(input, scan_record);
}

Likelihoods scan_doubles(const ScanInput& input, std::size_t width, Scale scale) {
  SiteCache<ParsedColumn> cache(input.kept_samples);
  SampleFields fields;
  fields.scale = scale;
  const auto scan_record = [&](SiteBuilder& builder, std::string_view data,
                               std::int64_t& error_column) {
    const FieldArray values{data.data(), FieldArray::none, width, width * sizeof(double)};
    if (data.size() != input.columns * values.bytes_per_sample) throw_damaged();
    assign_samples(input, std::array{values}, builder, cache, [&](std::size_t column) {
      error_column = column;
      fields.values.resize(width);
      std::memcpy(fields.values.data(), values.bytes_of(column), values.bytes_per_sample);
      return builder.interpret(fields);
    });
  };
  return scan_records(input, scan_record);
}

}  // namespace seqimpute

// BCF, and plain arrays of doubles.
#include <array>
#include <cmath>

#include "io/scanners.hpp"

namespace seqimpute {
namespace {

[[noreturn]] void damaged() { throw ScanError{"the record is damaged"}; }

// One FORMAT field: `count` values for each sample, of a type of BCF's.
struct Array {
  enum Type { none = 0, int8 = 1, int16 = 2, int32 = 3, real = 5, text = 7 };
  const char* data = nullptr;
  int type = none;
  std::size_t count = 0, stride = 0;

  const char* of(std::size_t sample) const { return data + sample * stride; }

  // Calls `visit` on each of a sample's values, with NaN for a missing one.
  template <typename Visit>
  void each(std::size_t sample, Visit visit) const {
    if (type == int8) return each_integer<std::int8_t>(sample, visit);
    if (type == int16) return each_integer<std::int16_t>(sample, visit);
    if (type == int32) return each_integer<std::int32_t>(sample, visit);
    if (type == text && count)
      throw ScanError{"a field of numbers is stored as text, as if the header did not declare it"};
    constexpr std::uint32_t end_of_vector = 0x7f800002;
    for (std::size_t k = 0; type == real && k < count; ++k) {
      if (load<std::uint32_t>(of(sample) + 4 * k) == end_of_vector) return;
      visit(load<float>(of(sample) + 4 * k));
    }
  }

 private:
  template <typename Integer, typename Visit>
  void each_integer(std::size_t sample, Visit visit) const {
    constexpr Integer missing = std::numeric_limits<Integer>::min(), end_of_vector = missing + 1;
    for (std::size_t k = 0; k < count; ++k) {
      const auto value = load<Integer>(of(sample) + k * sizeof(Integer));
      if (value == end_of_vector) return;
      visit(value == missing ? NAN : static_cast<double>(value));
    }
  }
};

Array take_values(std::string_view& rest, int type, std::size_t count, std::size_t samples) {
  static constexpr int sizes[16] = {0, 1, 2, 4, -1, 4, -1, 1, -1, -1, -1, -1, -1, -1, -1, -1};
  if (sizes[type] < 0) damaged();
  const Array array{rest.data(), type, count, count * sizes[type]};
  if (array.stride > rest.size() / samples) damaged();
  rest.remove_prefix(array.stride * samples);
  return array;
}

std::uint8_t take_byte(std::string_view& rest) {
  return load<std::uint8_t>(take_values(rest, Array::int8, 1, 1).data);
}

std::int64_t take_integer(std::string_view& rest) {
  const int descriptor = take_byte(rest), type = descriptor & 15;
  if (descriptor >> 4 != 1 || type > Array::int32) damaged();
  double number = NAN;
  take_values(rest, type, 1, 1).each(0, [&](double value) { number = value; });
  if (!(number >= 0)) damaged();
  return number;
}

Array take_array(std::string_view& rest, std::size_t samples) {
  const int descriptor = take_byte(rest);
  const std::size_t count = descriptor >> 4 == 15 ? take_integer(rest) : descriptor >> 4;
  return take_values(rest, descriptor & 15, count, samples);
}

// Parses a sample only if none before it at the site has the same bytes in these arrays.
template <std::size_t N, typename Parse>
void read_samples(const Records& records, const std::array<Array, N>& arrays, SiteBuilder& builder,
                  Memo<std::pair<std::size_t, Verdict>>& memo, Parse parse) {
  memo.clear();
  for (std::size_t column = 0; column < records.columns; ++column) {
    if (records.places[column] < 0) continue;
    std::uint64_t hash = 0;
    for (const Array& array : arrays) hash = hash_bytes(hash, array.of(column), array.stride);
    const auto matches = [&](const auto& known) {
      bool same = true;
      for (const Array& a : arrays) same &= same_bytes(a.of(column), a.of(known.first), a.stride);
      return same;
    };
    const auto make = [&] { return std::pair{column, parse(column)}; };
    builder.assign(records.places[column], memo.find(hash, matches, make).second);
  }
}

int as_allele(double number) {
  if (!(number >= 0 && number < 1e9)) damaged();
  return number;
}

}  // namespace

Likelihoods scan_bcf(const Records& records, const Wanted<std::int64_t>& wanted) {
  Memo<std::pair<std::size_t, Verdict>> memo(records.kept);
  SampleFields fields;
  return scan_each(records, [&](SiteBuilder& builder, std::string_view rest, std::int64_t& sample) {
    Format<std::int64_t, Array> format(wanted, {});
    while (!rest.empty()) {
      const std::int64_t key = take_integer(rest);
      format.see(key, take_array(rest, records.columns));
    }
    format.settle(fields, builder.result);

    const Array call = format.call, depth = format.depth, local_alleles = format.local_alleles,
                values = format.values;
    const std::array arrays{call, depth, local_alleles, values};
    read_samples(records, arrays, builder, memo, [&](std::size_t column) {
      sample = column;
      fields.clear();
      call.each(column, [&](double code) {  // twice the allele plus 2, plus 1 if phased
        fields.call.push_back(std::isnan(code) ? missing_allele : as_allele(code) / 2 - 1);
      });
      depth.each(column, [&](double reads) { fields.zero_depth = depth.count == 1 && reads == 0; });
      local_alleles.each(column, [&](double allele) {
        if (!std::isnan(allele)) fields.local_alleles.push_back(as_allele(allele));
      });
      values.each(column, [&](double value) { fields.values.push_back(value); });
      return builder.interpret(fields);
    });
  });
}

Likelihoods scan_doubles(const Records& records, std::size_t width, Scale scale) {
  Memo<std::pair<std::size_t, Verdict>> memo(records.kept);
  SampleFields fields;
  fields.scale = scale;
  return scan_each(records, [&](SiteBuilder& builder, std::string_view data, std::int64_t& sample) {
    const Array values{data.data(), Array::none, width, width * sizeof(double)};
    if (data.size() != records.columns * values.stride) damaged();
    read_samples(records, std::array{values}, builder, memo, [&](std::size_t column) {
      sample = column;
      fields.values.resize(width);
      std::memcpy(fields.values.data(), values.of(column), values.stride);
      return builder.interpret(fields);
    });
  });
}

}  // namespace seqimpute

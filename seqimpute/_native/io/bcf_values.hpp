// The typed values that a BCF record is made of.
#pragma once

#include <cmath>
#include <limits>
#include <string_view>

#include "io/site_builder.hpp"

namespace seqimpute {

[[noreturn]] inline void throw_damaged() { throw ScanError{"the record is damaged"}; }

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
  }

  bool has_integers(std::size_t expected) const {
    return count == expected && type >= int8 && type <= int32;
  }

  // One value of a field of integers. The marks for a missing value and for padding are negative,
  // and so come out as very large.
  std::uint32_t unsigned_value(std::size_t sample, std::size_t k) const {
    if (type == int8) return load<std::int8_t>(bytes_of(sample) + k);
    if (type == int16) return load<std::int16_t>(bytes_of(sample) + 2 * k);
    return load<std::int32_t>(bytes_of(sample) + 4 * k);
  }

  // BCF stores a field as text if the header declares it as a string, or does not declare it.
  std::string_view text_of(std::size_t sample) const {
    const std::string_view padded(bytes_of(sample), count);
    return padded.substr(0, padded.find('\0'));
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

inline std::size_t bytes_per_value(int type) {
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

inline FieldArray take_values(std::string_view& rest, int type, std::size_t count,
                              std::size_t samples) {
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

inline Descriptor take_descriptor(std::string_view& rest) {
  const auto byte = load<std::uint8_t>(take_values(rest, FieldArray::int8, 1, 1).data);
  return {byte & 15, static_cast<std::size_t>(byte >> 4)};
}

// One integer with its descriptor. It is a key or a count, so it must not be negative or missing.
inline std::int64_t take_integer(std::string_view& rest) {
  const Descriptor descriptor = take_descriptor(rest);
  if (descriptor.count != 1 || descriptor.type > FieldArray::int32) throw_damaged();
  double number = NAN;
  take_values(rest, descriptor.type, 1, 1).for_each_value(0, [&](double value) { number = value; });
  if (!(number >= 0)) throw_damaged();
  return number;
}

inline FieldArray take_field(std::string_view& rest, std::size_t samples) {
  Descriptor descriptor = take_descriptor(rest);
  if (descriptor.count == Descriptor::count_follows) descriptor.count = take_integer(rest);
  return take_values(rest, descriptor.type, descriptor.count, samples);
}

}  // namespace seqimpute

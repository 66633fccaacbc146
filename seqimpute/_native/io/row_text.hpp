// Writes result tables and matrices as lines of text. A large run has millions of numbers, and
// formatting them in Python would take longer than computing them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace seqimpute {

// A list of byte strings, such as sequence names, that rows refer to by number.
class Words {
 public:
  explicit Words(const std::vector<std::string_view>& words);

  std::size_t size() const { return offsets_.size() - 1; }
  std::size_t total_length() const { return offsets_.back(); }
  std::string_view operator[](std::size_t index) const {
    return {bytes_.data() + offsets_[index], offsets_[index + 1] - offsets_[index]};
  }

 private:
  std::string bytes_;
  std::vector<std::size_t> offsets_{0};
};

// A column holds one of three things: `reals`, `integers`, or `codes` that are numbers of `words`.
struct Column {
  const double* reals = nullptr;
  const std::int64_t* integers = nullptr;
  const std::int32_t* codes = nullptr;
  const Words* words = nullptr;
};

// The two writers below are used in the same way. Allocate `max_bytes()`, which also checks the
// input and may throw. Then call `write`, which returns the end of the text.
//
// Real numbers get 8 significant digits. `non_finite` spells NaN, infinity and minus infinity.

struct TableWriter {
  std::vector<Column> columns;
  std::size_t rows;
  const Words& separators;  // the text before each column, and then the text that ends a row
  const Words& non_finite;

  std::size_t max_bytes() const;
  char* write(char* out) const;
};

// Each line has the row's heading, and then each value after a separator.
struct MatrixWriter {
  const double* values;
  std::size_t width;
  const Words& headings;
  char separator;
  const Words& non_finite;

  std::size_t max_bytes() const;
  char* write(char* out) const;
};

}  // namespace seqimpute

// Columns and matrices as lines of text.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace seqimpute {

// Short pieces are copied `piece_room` bytes at a time, which beats a copy of the exact length.
// So their storage, and the output, have that much to spare at the end.
constexpr std::size_t piece_room = 16;

// Byte strings that rows refer to by number.
class Words {
 public:
  explicit Words(const std::vector<std::string_view>& words);
  std::size_t size() const { return ends_.size() - 1; }
  std::string_view operator[](std::size_t index) const {
    return {letters_.data() + ends_[index], ends_[index + 1] - ends_[index]};
  }

 private:
  std::string letters_;
  std::vector<std::size_t> ends_{0};
};

// One of `reals`, `integers`, and `codes` with `words`, is set.
struct Column {
  const double* reals = nullptr;
  const std::int64_t* integers = nullptr;
  const std::int32_t* codes = nullptr;
  const Words* words = nullptr;
};

// `non_finite` spells NaN, infinity and minus infinity.
// `joints` holds the text before each column, then the text that ends a row.
struct Rows {
  std::vector<Column> columns;
  std::size_t count;
  const Words& joints;
  const Words& non_finite;

  std::size_t room() const;  // throws if a code has no word
  char* write(char* out) const;
};

// Each line is a heading, then every value of the row after a separator.
struct MatrixRows {
  const double* values;
  std::size_t width;
  const Words& headings;
  char separator;
  const Words& non_finite;

  std::size_t room() const;
  char* write(char* out) const;
};

}  // namespace seqimpute

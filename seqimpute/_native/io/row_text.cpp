#include "io/row_text.hpp"

#include <algorithm>
#include <stdexcept>

#include "io/number_text.hpp"

namespace seqimpute {
namespace {

inline char* write_word(char* out, std::string_view word) {
  std::memcpy(out, word.data(), piece_room);
  if (word.size() > piece_room) std::memcpy(out, word.data(), word.size());
  return out + word.size();
}

inline char* write_value(char* out, double value, const Words& non_finite) {
  if (std::isfinite(value)) return write_real(out, value);
  return write_word(out, non_finite[std::isnan(value) ? 0 : value > 0 ? 1 : 2]);
}

std::size_t total_length(const Words& words) {
  std::size_t length = 0;
  for (std::size_t i = 0; i < words.size(); ++i) length += words[i].size();
  return length;
}

std::size_t value_room(const Words& non_finite) {
  if (non_finite.size() != 3) throw std::invalid_argument("three non-finite values to spell");
  return std::max(number_room, total_length(non_finite));
}

}  // namespace

Words::Words(const std::vector<std::string_view>& words) {
  for (const auto word : words) {
    letters_ += word;
    ends_.push_back(letters_.size());
  }
  letters_.append(piece_room, '\0');
}

std::size_t Rows::room() const {
  if (joints.size() != columns.size() + 1) throw std::invalid_argument("wrong number of joints");
  std::size_t bytes = count * total_length(joints) + piece_room;
  for (const Column& column : columns) {
    if (!column.words) {
      bytes += count * value_room(non_finite);
      continue;
    }
    for (std::size_t row = 0; row < count; ++row) {
      const std::size_t code = column.codes[row];
      if (code >= column.words->size()) throw std::out_of_range("a code has no word");
      bytes += (*column.words)[code].size();
    }
  }
  return bytes;
}

char* Rows::write(char* out) const {
  const std::size_t width = columns.size();
  for (std::size_t row = 0; row < count; ++row) {
    for (std::size_t c = 0; c < width; ++c) {
      const Column column = columns[c];
      out = write_word(out, joints[c]);
      if (column.words)
        out = write_word(out, (*column.words)[column.codes[row]]);
      else if (column.reals)
        out = write_value(out, column.reals[row], non_finite);
      else
        out = write_integer(out, column.integers[row]);
    }
    out = write_word(out, joints[width]);
  }
  return out;
}

std::size_t MatrixRows::room() const {
  const std::size_t line = width * (1 + value_room(non_finite)) + 1;
  return total_length(headings) + headings.size() * line + piece_room;
}

char* MatrixRows::write(char* out) const {
  for (std::size_t row = 0; row < headings.size(); ++row) {
    out = write_word(out, headings[row]);
    for (const double *value = values + row * width, *end = value + width; value < end; ++value) {
      *out++ = separator;
      out = write_value(out, *value, non_finite);
    }
    *out++ = '\n';
  }
  return out;
}

}  // namespace seqimpute

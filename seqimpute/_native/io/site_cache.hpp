// A small hash table that remembers, within one site, what a run of bytes meant.
#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

namespace seqimpute {

template <typename T>
inline T load(const void* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

inline std::uint64_t mix(std::uint64_t hash, std::uint64_t word) {
  const auto product = static_cast<unsigned __int128>(hash ^ word) * 0x9e3779b97f4a7c15;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

// Up to 7 bytes in one word. Loads may overlap, but never pass the end.
inline std::uint64_t short_word(const char* bytes, std::size_t size) {
  if (size >= 4)
    return load<std::uint32_t>(bytes) | std::uint64_t{load<std::uint32_t>(bytes + size - 4)} << 32;
  if (size >= 2) return load<std::uint16_t>(bytes) << 8 | load<std::uint8_t>(bytes + size - 1);
  return size ? load<std::uint8_t>(bytes) : 0;
}

inline std::uint64_t hash_bytes(std::uint64_t hash, const char* bytes, std::size_t size) {
  if (size < 8) return mix(hash, short_word(bytes, size));
  for (std::size_t at = 0; at + 8 < size; at += 8)
    hash = mix(hash, load<std::uint64_t>(bytes + at));
  return mix(hash, load<std::uint64_t>(bytes + size - 8));
}

inline bool same_bytes(const char* a, const char* b, std::size_t size) {
  if (size < 8) return short_word(a, size) == short_word(b, size);
  const auto differ = [=](std::size_t at) {
    return load<std::uint64_t>(a + at) ^ load<std::uint64_t>(b + at);
  };
  std::uint64_t difference = differ(size - 8);
  for (std::size_t at = 0; at + 8 < size; at += 8) difference |= differ(at);
  return !difference;
}

template <typename Value>
class Memo {
 public:
  // `most` is how many values there can be between two calls of `clear`.
  explicit Memo(std::size_t most) {
    std::size_t size = 256;
    while (size < 2 * most) size *= 2;
    slots_.resize(size);
  }

  void clear() {
    for (const std::size_t slot : used_) slots_[slot] = 0;
    used_.clear();
    items_.clear();
  }

  // The remembered value with this hash that `matches`, or else the one from `make`.
  template <typename Matches, typename Make>
  const Value& find(std::uint64_t hash, Matches matches, Make make) {
    std::size_t slot = hash & (slots_.size() - 1);
    for (; slots_[slot]; slot = (slot + 1) & (slots_.size() - 1)) {
      const Item& item = items_[slots_[slot] - 1];
      if (item.hash == hash && matches(item.value)) return item.value;
    }
    items_.push_back({hash, make()});
    slots_[slot] = items_.size();
    used_.push_back(slot);
    return items_.back().value;
  }

 private:
  struct Item {
    std::uint64_t hash;
    Value value;
  };
  std::vector<std::uint32_t> slots_;
  std::vector<std::size_t> used_;
  std::vector<Item> items_;
};

}  // namespace seqimpute

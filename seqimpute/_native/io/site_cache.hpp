// A cache for the work done at one site, with fast hashing and comparison of short byte strings.
//
// At a site, many samples have exactly the same bytes, such as "0/0". The scanners parse each
// distinct string only once, so looking a string up is their innermost loop.
#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

namespace seqimpute {

// Reads a value from memory that need not be aligned.
template <typename T>
inline T load(const void* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

// Packs up to 7 bytes into one integer, which differs for any two strings of the same size. It
// loads from both ends, perhaps overlapping, so that it never reads past the string.
inline std::uint64_t pack_short_string(const char* bytes, std::size_t size) {
  if (size >= 4) {
    const std::uint64_t last_four = load<std::uint32_t>(bytes + size - 4);
    return load<std::uint32_t>(bytes) | (last_four << 32);
  }
  if (size >= 2) return (load<std::uint16_t>(bytes) << 8) | load<std::uint8_t>(bytes + size - 1);
  return size == 1 ? load<std::uint8_t>(bytes) : 0;
}

// Multiplies by a large odd constant, and folds the two halves of the product together.
inline std::uint64_t mix_into_hash(std::uint64_t hash, std::uint64_t value) {
  const auto product = static_cast<unsigned __int128>(hash ^ value) * 0x9e3779b97f4a7c15;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

// Continues `hash` with more bytes.
inline std::uint64_t hash_bytes(std::uint64_t hash, const char* bytes, std::size_t size) {
  if (size < 8) return mix_into_hash(hash, pack_short_string(bytes, size));
  for (std::size_t i = 0; i + 8 < size; i += 8)
    hash = mix_into_hash(hash, load<std::uint64_t>(bytes + i));
  return mix_into_hash(hash, load<std::uint64_t>(bytes + size - 8));
}

// Like memcmp, but without the cost of a call.
inline bool same_bytes(const char* a, const char* b, std::size_t size) {
  if (size < 8) return pack_short_string(a, size) == pack_short_string(b, size);
  const auto differing_bits = [=](std::size_t i) {
    return load<std::uint64_t>(a + i) ^ load<std::uint64_t>(b + i);
  };
  std::uint64_t difference = differing_bits(size - 8);
  for (std::size_t i = 0; i + 8 < size; i += 8) difference |= differing_bits(i);
  return difference == 0;
}

// A hash table with linear probing. It never grows, and clearing it costs only as much as it holds.
template <typename Value>
class SiteCache {
 public:
  // `capacity` is the most values that will be added between two calls of `clear`.
  explicit SiteCache(std::size_t capacity) {
    std::size_t size = 256;  // a power of 2, so that a mask can take the remainder
    while (size < 2 * capacity) size *= 2;
    slots_.resize(size, empty);
  }

  void clear() {
    for (const std::size_t slot : used_slots_) slots_[slot] = empty;
    used_slots_.clear();
    items_.clear();
  }

  // Returns the stored value that has this hash and for which `matches(value)` is true. If there is
  // none, it stores and returns `make()`.
  template <typename Matches, typename Make>
  const Value& find_or_add(std::uint64_t hash, Matches matches, Make make) {
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = hash & mask;
    for (; slots_[slot] != empty; slot = (slot + 1) & mask) {
      const Item& item = items_[slots_[slot] - 1];
      if (item.hash == hash && matches(item.value)) return item.value;
    }
    items_.push_back({hash, make()});
    slots_[slot] = items_.size();
    used_slots_.push_back(slot);
    return items_.back().value;
  }

 private:
  struct Item {
    std::uint64_t hash;
    Value value;
  };
  static constexpr std::uint32_t empty = 0;

  std::vector<std::uint32_t> slots_;  // each is `empty`, or an index into `items_` plus 1
  std::vector<std::size_t> used_slots_;
  std::vector<Item> items_;
};

}  // namespace seqimpute

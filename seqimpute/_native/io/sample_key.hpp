// Reduces an ordinary sample to one integer, its key, so that samples with the same key have the
// same meaning. The interpreter then has to see only one of them.
//
// In deep data few samples share their text, but most of what differs does not matter: AD, GQ, the
// exact depth, and how far beyond doubt a genotype is ruled out.
//
// A sample is ordinary if its record has two alleles, its call is diploid and complete, and it has
// three whole numbers in PL, which are 0 for the call but not for every genotype. It must also have
// a DP, unless no field of its record tells the depth. Any other sample has no key.
#pragma once

#include <array>
#include <string_view>

#include "io/site_builder.hpp"
#include "io/text_fields.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace seqimpute {

using SampleKey = std::uint64_t;
constexpr SampleKey no_key = 0;

// Whether the samples of a record with two alleles and these fields can be ordinary.
inline bool allows_keys(const RecordLayout& layout) {
  if (!layout.has(field::GT)) return false;
  if (!layout.has(field::DP) && (layout.has_read_counts() || layout.has_other_depths()))
    return false;
  if (layout.uses_read_counts || layout.likelihoods.empty()) return false;
  return layout.likelihoods[0].scale == Scale::phred && !layout.likelihoods[0].uses_local_alleles;
}

// The same 16 bytes as numbers of three sizes. The compiler works on all of them at once.
using FourNumbers = std::uint32_t __attribute__((vector_size(16)));
using EightShorts = std::int16_t __attribute__((vector_size(16)));
using TwoLongs = std::uint64_t __attribute__((vector_size(16)));

// The numbers of a sample that may be ordinary.
struct SampleNumbers {
  // Of the phreds and the depth. It also stands for the depth in a record that has none.
  static constexpr std::uint32_t highest = 9999;

  std::uint32_t alt_copies;  // in its call
  FourNumbers phreds_and_depth;
  std::uint32_t quality;  // it is needed only if it is filtered by
};

class SampleKeyMaker {
 public:
  explicit SampleKeyMaker(const ScanRules& rules)
      : min_quality_(rules.min_quality), needs_quality_(!std::isnan(rules.min_quality)) {
    const bool needs_exact_depth =
        rules.keeps_depths || !std::isnan(rules.min_depth) || !std::isnan(rules.max_depth);
    const std::uint32_t depth = needs_exact_depth ? SampleNumbers::highest : most_shallow_reads + 1;
    const auto limits = [=](std::uint32_t phred) {
      return EightShorts(FourNumbers{phred, phred, phred, depth});
    };
    // The check for a prior can tell apart values that are too high to give a likelihood.
    constexpr std::uint32_t shallow_phred = phred_per_mismatch * (2 * most_shallow_reads + 1) + 1;
    static_assert(negligible_phred < 1 << phred_bits && shallow_phred < 1 << phred_bits);
    limits_ = {limits(negligible_phred), limits(shallow_phred)};
  }

  bool needs_quality() const { return needs_quality_; }

  SampleKey key_of(const SampleNumbers& sample) const {
    const FourNumbers numbers = sample.phreds_and_depth;
    const EightShorts limits = limits_[numbers[3] <= most_shallow_reads];
    const auto limited = TwoLongs(EightShorts(numbers) < limits ? EightShorts(numbers) : limits);
    // This has 16 bits for each of 0/0, 1/1, 0/1 and the depth. The call and the quality go in
    // the bits that the first phred leaves free.
    const SampleKey key = limited[0] | limited[1] << 16;
    static constexpr SampleKey bits_of[3] = {0xffff, 0xffff'0000'0000, 0xffff'0000};
    if ((key & bits_of[sample.alt_copies]) != 0) return no_key;
    if ((key & (bits_of[0] | bits_of[1] | bits_of[2])) == 0) return no_key;
    const bool fails_quality = needs_quality_ && sample.quality < min_quality_;
    return key | sample.alt_copies << phred_bits | fails_quality << (phred_bits + 2);
  }

 private:
  static constexpr int phred_bits = 10;

  double min_quality_;
  bool needs_quality_;
  // For deep and for shallow samples: the value of each number from which on all mean the same
  std::array<EightShorts, 2> limits_;
};

// Remembers the meaning of each key. The same key can mean something else in a record with other
// fields or another treatment, so each kind of record must have its own number, called its context.
class KeyCache {
 public:
  void clear() { cache_.clear(); }

  // Calls `parse()` only if this key is new in this context.
  template <typename Parse>
  const Interpretation& interpret(SampleKey key, std::uint64_t context, Parse parse) {
    const auto matches = [=](const ParsedKey& earlier) {
      return earlier.key == key && earlier.context == context;
    };
    const auto make = [&] { return ParsedKey{key, context, parse()}; };
    return cache_.find_or_add(mix_into_hash(context, key), matches, make).interpretation;
  }

 private:
  struct ParsedKey {
    SampleKey key;
    std::uint64_t context;
    Interpretation interpretation;
  };
  SiteCache<ParsedKey> cache_;
};

// ---- Reading the key from the text of a VCF ----

// For each field, the number of colons before it in a sample.
using FieldPositions = std::array<std::size_t, field::limit>;

// The lengths of the numbers vary at random, so this avoids every branch that depends on them.
class SampleKeyReader {
 public:
  explicit SampleKeyReader(const ScanRules& rules) : maker_(rules) {}

  // Returns whether the samples of a record with two alleles and this FORMAT can have keys.
  bool set_format(const RecordLayout& layout, const FieldPositions& positions) {
    if (!allows_keys(layout) || positions[field::GT] != 0) return false;
    if (maker_.needs_quality() && !layout.has(field::GQ)) return false;
    phreds_position_ = positions[layout.likelihoods[0].number];
    depth_position_ = layout.has(field::DP) ? positions[field::DP] : 0;
    quality_position_ = maker_.needs_quality() ? positions[field::GQ] : 0;
    last_position_ = std::max({phreds_position_, depth_position_, quality_position_});
    if (last_position_ > window / 2) return false;
    longest_text_ = window - 2 - last_position_;  // so that `take_place` never runs out of bits
    return true;
  }

  // It may look beyond the text, but not beyond the end of its line.
  SampleKey read(std::string_view text, const char* line_end) const {
    if (text.size() > longest_text_) return no_key;
    const char* bytes = text.data();
    char padded[window];
    if (line_end - bytes < std::ptrdiff_t{window}) {
      std::fill(std::copy(text.begin(), text.end(), padded), padded + window, 0);
      bytes = padded;
    }
    return read_window(bytes, text.size());
  }

 private:
  static constexpr std::size_t window = 64;  // bytes, so that an integer has a bit for each

  // A bit for each of 32 bytes, which is set if the byte is this character.
  static std::uint64_t find_in_32(const char* bytes, char character) {
#ifdef __SSE2__
    const auto find_in_16 = [=](const char* start) -> std::uint32_t {
      return _mm_movemask_epi8(_mm_cmpeq_epi8(load<__m128i>(start), _mm_set1_epi8(character)));
    };
    return find_in_16(bytes) | find_in_16(bytes + 16) << 16;
#else
    std::uint64_t bits = 0;
    for (int i = 0; i < 32; ++i) bits |= std::uint64_t{bytes[i] == character} << i;
    return bits;
#endif
  }

  // A bit for each place in the text that has this character, and for every place after its end.
  static std::uint64_t find_separators(const char* bytes, std::size_t size, char character) {
    std::uint64_t bits = find_in_32(bytes, character);
    if (size > 32) bits |= find_in_32(bytes + 32, character) << 32;
    return bits | ~std::uint64_t{0} << size;
  }

  // Returns the place of the lowest bit, and clears it.
  static std::size_t take_place(std::uint64_t& bits) {
    const unsigned place = __builtin_ctzll(bits);
    bits &= bits - 1;
    return place;
  }

  // The places of the separators around a number. The second is 4 or more, because GT comes first.
  struct Span {
    std::size_t before, after;
  };

  // Returns whether each span has 1 to 4 digits and nothing else.
  static bool parse_four(const char* bytes, Span a, Span b, Span c, Span d, FourNumbers& numbers) {
    const auto extra_digits = [](Span span) { return span.after - span.before - 2; };
    if ((extra_digits(a) | extra_digits(b) | extra_digits(c) | extra_digits(d)) > 3) return false;
    static constexpr std::uint32_t masks[4] = {0xff000000, 0xffff0000, 0xffffff00, 0xffffffff};
    const auto mask = [&](Span span) { return masks[extra_digits(span)]; };
    const auto last_four = [=](Span span) { return load<std::uint32_t>(bytes + span.after - 4); };

    // Each byte gets the value of a digit, with the first lowest, and zeros in front of the number.
    const FourNumbers text{last_four(a), last_four(b), last_four(c), last_four(d)};
    const FourNumbers digits =
        (text ^ 0x30303030) & FourNumbers{mask(a), mask(b), mask(c), mask(d)};
    const auto above_nine = TwoLongs((digits | (digits + 0x76767676)) & 0x80808080);
    if ((above_nine[0] | above_nine[1]) != 0) return false;

    const EightShorts pairs = (EightShorts(digits) & 0xff) * 10 + (EightShorts(digits) >> 8);
    const auto scaled = FourNumbers(pairs * EightShorts{100, 1, 100, 1, 100, 1, 100, 1});
    numbers = (scaled & 0xffff) + (scaled >> 16);
    return true;
  }

  SampleKey read_window(const char* bytes, std::size_t size) const {
    // The call must be one of 0/0, 0/1, 1/0 and 1/1, with or without phase.
    constexpr std::uint32_t allele_bits = 0x00010001;
    const auto call = load<std::uint32_t>(bytes);
    const std::uint32_t without_alleles = call & ~allele_bits;
    if (without_alleles != load<std::uint32_t>("0/0:") &&
        without_alleles != load<std::uint32_t>("0|0:"))
      return no_key;

    // A field that the sample omits comes out as empty, and so not as a number.
    std::size_t ends[window];
    std::uint64_t colons = find_separators(bytes, size, ':');
    for (std::size_t position = 0; position <= last_position_; ++position)
      ends[position] = take_place(colons);
    const auto span_of = [&](std::size_t position) {
      return Span{ends[position - 1], ends[position]};
    };
    const Span phreds = span_of(phreds_position_);
    std::uint64_t commas = find_separators(bytes, size, ',') & ~std::uint64_t{1} << phreds.before;
    const std::size_t first_comma = take_place(commas);
    const std::size_t second_comma = take_place(commas);

    // Without a DP, the first phred is parsed in its place, and then replaced.
    const Span depth =
        depth_position_ ? span_of(depth_position_) : Span{phreds.before, first_comma};

    SampleNumbers sample{(call & 1) + (call >> 16 & 1), {}, 0};
    if (!parse_four(bytes, {phreds.before, first_comma}, {first_comma, second_comma},
                    {second_comma, phreds.after}, depth, sample.phreds_and_depth))
      return no_key;
    if (!depth_position_) sample.phreds_and_depth[3] = SampleNumbers::highest;
    if (maker_.needs_quality()) {
      const auto [before, after] = span_of(quality_position_);
      const std::optional<int> quality = parse_digits({bytes + before + 1, after - before - 1});
      if (!quality) return no_key;
      sample.quality = *quality;
    }
    return maker_.key_of(sample);
  }

  SampleKeyMaker maker_;
  std::size_t phreds_position_ = 0, depth_position_ = 0, quality_position_ = 0, last_position_ = 0;
  std::size_t longest_text_ = 0;
};

}  // namespace seqimpute

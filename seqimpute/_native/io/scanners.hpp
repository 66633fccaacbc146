// The scanners read the sample columns of genotype files into `Likelihoods`.
//
// The file has been split into records, and their first columns (CHROM, POS and so on) have been
// read. The scanners get the rest, which is nearly all of the bytes, and parse only the fields that
// are used. Their input is untrusted: whatever is malformed must end in a ScanError.
#pragma once

#include <string_view>

#include "io/site_builder.hpp"

namespace seqimpute {

struct Record {
  std::string_view data;  // from FORMAT on, or from the first value in formats that have no FORMAT
  int alleles;
};

struct ScanInput {
  std::vector<Record> records;
  // For each sample column in the file, its place among the samples that are kept, or -1.
  const std::int32_t* places;
  std::size_t columns;
  std::size_t kept_samples;
  ScanRules rules{};
};

// The FORMAT fields to read. A `Key` is a name in VCF, and a number from the header in BCF.
template <typename Key>
struct WantedFields {
  struct Likelihood {
    Key key;
    Scale scale;
    bool uses_local_alleles;
  };

  std::vector<Key> keys;  // in the order of `field::Number`; the list may stop early
  // In order of preference: each sample uses the first that it has. If empty, they are not read.
  std::vector<Likelihood> likelihoods;
};

// VCF and Beagle are in scan_text.cpp, and the other two in scan_binary.cpp.
Likelihoods scan_vcf(const ScanInput& input, const WantedFields<std::string>& wanted);
Likelihoods scan_beagle(const ScanInput& input);
Likelihoods scan_bcf(const ScanInput& input, const WantedFields<std::int64_t>& wanted);
// Each record is an array of doubles, with `width` of them for each sample.
Likelihoods scan_doubles(const ScanInput& input, std::size_t width, Scale scale);

// ---- What the scanners share ----

constexpr int unwanted_field = -1;

// The number under which a FORMAT field is read, or `unwanted_field`.
template <typename Key, typename FoundKey>
int field_number(const WantedFields<Key>& wanted, const FoundKey& key) {
  for (std::size_t rank = 0; rank < wanted.likelihoods.size(); ++rank)
    if (key == wanted.likelihoods[rank].key) return field::first_likelihoods + rank;
  const auto found = std::find(wanted.keys.begin(), wanted.keys.end(), key);
  return found == wanted.keys.end() ? unwanted_field : found - wanted.keys.begin();
}

// Chooses what to read from a record, by the same rules for VCF and BCF. `present` has a bit for
// each field that it has.
template <typename Key>
void choose_fields(const WantedFields<Key>& wanted, ReadCountUse read_count_use,
                   std::uint32_t present, RecordLayout& layout) {
  layout.present = present;
  layout.likelihoods.clear();
  int number = field::first_likelihoods;
  for (const auto& candidate : wanted.likelihoods) {
    if (layout.has(number))
      layout.likelihoods.push_back({number, candidate.scale, candidate.uses_local_alleles});
    ++number;
  }
  const bool has_nothing_else = layout.likelihoods.empty() && !layout.has_calls();
  layout.uses_read_counts = layout.has_read_counts() &&
                            (read_count_use == ReadCountUse::always ||
                             (read_count_use == ReadCountUse::last_resort && has_nothing_else));
}

// Counts the record in `result` if it lacks what was wanted.
inline void count_absent_fields(const RecordLayout& layout, Likelihoods& result) {
  if (!layout.likelihoods.empty() || layout.uses_read_counts) return;
  ++result.sites_without_field;
  if (layout.has_calls()) return;
  ++result.sites_without_any;
  if (layout.has(field::GP)) {
    ++result.oddities.sites_with_only_gp;
  } else if (layout.has(field::PP)) {
    ++result.oddities.sites_with_only_pp;
  }
}

constexpr std::int64_t no_column = -1;

// Calls `scan_record(builder, data, error_column)` for each record, and adds the record and the
// column to any ScanError. Before `scan_record` parses a sample, it sets `error_column` to it.
template <typename ScanRecord>
Likelihoods scan_records(const ScanInput& input, ScanRecord scan_record) {
  std::size_t bytes = 0;
  for (const Record& record : input.records) bytes += record.data.size();
  SiteBuilder builder(input.records.size(), input.kept_samples, bytes, input.rules);
  for (std::size_t site = 0; site < input.records.size(); ++site) {
    std::int64_t error_column = no_column;
    try {
      builder.begin_site(input.records[site].alleles);
      do {
        scan_record(builder, input.records[site].data, error_column);
        error_column = no_column;
      } while (!builder.end_site());
      count_absent_fields(builder.layout, builder.result);
    } catch (const ScanError& error) {
      throw ScanError{error.cause, static_cast<std::int64_t>(site), error_column};
    }
  }
  return std::move(builder.result);
}

}  // namespace seqimpute

// The scanners read the sample columns of genotype files into `Likelihoods`.
//
// Python splits a file into records, and reads their first columns (CHROM, POS and so on). The
// scanners get the rest, which is nearly all of the bytes, and parse only the fields that are used.
// Their input is untrusted: whatever is malformed must end in a ScanError.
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
};

// The FORMAT fields to read. A `Key` is a name in VCF, and a number from the header in BCF.
template <typename Key>
struct WantedFields {
  struct LikelihoodField {
    Key key;
    Scale scale;
    bool uses_local_alleles;
  };

  Key call, depth, local_alleles;
  // In order of preference: each record uses the first that it has. If empty, only calls are read.
  std::vector<LikelihoodField> likelihoods;
};

// VCF and Beagle are in scan_text.cpp, and the other two in scan_binary.cpp.
Likelihoods scan_vcf(const ScanInput& input, const WantedFields<std::string>& wanted);
Likelihoods scan_beagle(const ScanInput& input);
Likelihoods scan_bcf(const ScanInput& input, const WantedFields<std::int64_t>& wanted);
// Each record is an array of doubles, with `width` of them for each sample.
Likelihoods scan_doubles(const ScanInput& input, std::size_t width, Scale scale);

// ---- What the scanners share ----

// Chooses which of one record's FORMAT fields to read, by the same rules for VCF and BCF. A
// `Location` says where a field is: its position between colons in VCF, or its array in BCF.
template <typename Key, typename Location>
class FieldChoice {
 public:
  // Each is `absent` unless the record has that field.
  Location call, depth, local_alleles, values;

  FieldChoice(const WantedFields<Key>& wanted, Location absent)
      : call(absent),
        depth(absent),
        local_alleles(absent),
        values(absent),
        wanted_(wanted),
        absent_(absent),
        best_rank_(wanted.likelihoods.size()) {}

  // Call this for each field of the record.
  template <typename FoundKey>
  void offer(const FoundKey& key, const Location& location) {
    if (key == wanted_.call) {
      call = location;
      has_call_ = true;
    }
    if (key == wanted_.depth) depth = location;
    if (key == wanted_.local_alleles) local_alleles = location;
    for (std::size_t rank = 0; rank < best_rank_; ++rank) {
      if (key == wanted_.likelihoods[rank].key) {
        values = location;
        best_rank_ = rank;
      }
    }
  }

  // Call this after the last field. It tells `fields` how to read the chosen values, and counts the
  // record in `result` if it lacks what was wanted.
  void finish(SampleFields& fields, Likelihoods& result) {
    const bool has_values = best_rank_ < wanted_.likelihoods.size();
    fields.uses_local_alleles = false;
    if (has_values) {
      fields.scale = wanted_.likelihoods[best_rank_].scale;
      fields.uses_local_alleles = wanted_.likelihoods[best_rank_].uses_local_alleles;
    }
    if (!fields.uses_local_alleles) local_alleles = absent_;

    const bool has_wanted_field = wanted_.likelihoods.empty() ? has_call_ : has_values;
    if (!has_wanted_field) ++result.sites_without_field;
    if (!has_call_ && !has_values) ++result.sites_without_any;
  }

 private:
  const WantedFields<Key>& wanted_;
  Location absent_;
  std::size_t best_rank_;  // in `wanted_.likelihoods`; its size until one is found
  bool has_call_ = false;
};

constexpr std::int64_t no_column = -1;

// Calls `scan_record(builder, data, error_column)` for each record, and adds the record and the
// column to any ScanError. Before `scan_record` parses a sample, it sets `error_column` to it.
template <typename ScanRecord>
Likelihoods scan_records(const ScanInput& input, ScanRecord scan_record) {
  std::size_t bytes = 0;
  for (const Record& record : input.records) bytes += record.data.size();
  SiteBuilder builder(input.records.size(), input.kept_samples, bytes);
  for (std::size_t site = 0; site < input.records.size(); ++site) {
    std::int64_t error_column = no_column;
    try {
      builder.begin_site(input.records[site].alleles);
      scan_record(builder, input.records[site].data, error_column);
      error_column = no_column;
      builder.end_site();
    } catch (const ScanError& error) {
      throw ScanError{error.cause, static_cast<std::int64_t>(site), error_column};
    }
  }
  return std::move(builder.result);
}

}  // namespace seqimpute

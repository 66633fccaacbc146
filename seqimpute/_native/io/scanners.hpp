// Reading the sample columns of genotype files. Python finds the records and reads their first
// columns; these look only at the fields in use.
#pragma once

#include <string_view>

#include "io/site_builder.hpp"

namespace seqimpute {

struct Records {
  std::vector<std::string_view> data;  // of each record, from FORMAT or the first value on
  std::vector<int> alleles;
  // For each sample in the file, its place among those kept, or -1.
  const std::int32_t* places;
  std::size_t columns, kept;
};

// The FORMAT keys to read. Each record uses the first of `likelihoods` that it has.
template <typename Key>
struct Wanted {
  struct Field {
    Key key;
    Scale scale;
    bool local;
  };
  Key call, depth, local_alleles;
  std::vector<Field> likelihoods;
};

// Where a record keeps the wanted fields: a `Place` for each, or `absent`.
template <typename Key, typename Place>
class Format {
 public:
  Place call, depth, local_alleles, values;

  Format(const Wanted<Key>& wanted, Place absent)
      : call(absent),
        depth(absent),
        local_alleles(absent),
        values(absent),
        wanted_(wanted),
        absent_(absent),
        rank_(wanted.likelihoods.size()) {}

  template <typename Found>
  void see(const Found& key, const Place& place) {
    if (key == wanted_.call) call = place, has_call_ = true;
    if (key == wanted_.depth) depth = place;
    if (key == wanted_.local_alleles) local_alleles = place;
    for (std::size_t k = 0; k < rank_; ++k)
      if (key == wanted_.likelihoods[k].key) rank_ = k, values = place;
  }

  // After the last key: tells `fields` how to read the values, and counts what is lacking.
  void settle(SampleFields& fields, Likelihoods& counts) {
    const bool has_values = rank_ < wanted_.likelihoods.size();
    if (has_values) fields.scale = wanted_.likelihoods[rank_].scale;
    fields.local = has_values && wanted_.likelihoods[rank_].local;
    if (!fields.local) local_alleles = absent_;
    counts.sites_without_field += !(wanted_.likelihoods.empty() ? has_call_ : has_values);
    counts.sites_without_any += !has_call_ && !has_values;
  }

 private:
  const Wanted<Key>& wanted_;
  Place absent_;
  std::size_t rank_;
  bool has_call_ = false;
};

Likelihoods scan_vcf(const Records& records, const Wanted<std::string>& wanted);
Likelihoods scan_bcf(const Records& records, const Wanted<std::int64_t>& wanted);
Likelihoods scan_beagle(const Records& records);
// Each record is an array of doubles, `width` for each sample.
Likelihoods scan_doubles(const Records& records, std::size_t width, Scale scale);

// Calls `scan(builder, record, sample)` for each record, and adds its place to any ScanError.
// `scan` keeps `sample` at the column it is reading.
template <typename Scan>
Likelihoods scan_each(const Records& records, Scan scan) {
  std::size_t bytes = 0;
  for (const auto record : records.data) bytes += record.size();
  SiteBuilder builder(records.data.size(), records.kept, bytes);
  for (std::size_t site = 0; site < records.data.size(); ++site) {
    std::int64_t sample = -1;
    try {
      builder.begin_site(records.alleles[site]);
      scan(builder, records.data[site], sample);
      sample = -1;
      builder.end_site();
    } catch (ScanError& error) {
      throw ScanError{error.cause, static_cast<std::int64_t>(site), sample};
    }
  }
  return std::move(builder.result);
}

}  // namespace seqimpute

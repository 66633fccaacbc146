// Collects the interpreted samples of each site into `Likelihoods`, and judges the site as a whole.
#pragma once

#include <array>

#include "io/sample_interpreter.hpp"
#include "io/site_cache.hpp"

namespace seqimpute {

// The meaning of a sample's fields. It can be reused for any sample of the site that has the same.
struct Interpretation {
  std::uint32_t pattern;  // counted from the site's first
  std::uint32_t tally;    // where the samples with its findings and depth are counted
};

// For each site, call `begin_site`, set `layout`, `assign` every sample, and call `end_site`.
class SiteBuilder {
 public:
  SiteBuilder(std::size_t sites, std::size_t samples, std::size_t input_bytes,
              const ScanRules& rules);

  void begin_site(int alleles);
  // It throws ScanError if the fields are invalid.
  Interpretation interpret(const SampleFields& fields);
  void assign(std::size_t sample, Interpretation interpretation) {
    pattern_numbers_[sample] = interpretation.pattern;
    ++tallies_[interpretation.tally].samples;
    if (depths_ != nullptr) depths_[sample] = tallies_[interpretation.tally].depth;
  }
  // Returns false if the samples together show a fault in the record. They must then be interpreted
  // and assigned once more, after which it returns true.
  bool end_site();

  RecordLayout layout;
  Likelihoods result;

 private:
  struct Tally {
    std::uint32_t findings, samples;
    float lost_phred;
    std::int32_t depth;
  };
  using FindingCounts = std::array<std::size_t, finding::count>;

  void begin_reading(Treatment treatment);
  std::uint32_t store_pattern();
  void fill_unknown_ploidies(const Site& site);
  FindingCounts count_findings() const;
  bool seems_split(const FindingCounts& samples) const;
  Treatment choose_treatment(const FindingCounts& samples) const;
  void count_oddities(const FindingCounts& samples);

  const ScanRules& rules_;
  SampleInterpreter sample_;

  // Of the current site
  int alleles_ = 0;
  Treatment treatment_ = Treatment::as_written;
  std::size_t first_entry_ = 0, first_read_count_ = 0;
  std::vector<Tally> tallies_;
  std::uint32_t* pattern_numbers_ = nullptr;  // its row of `result.pattern_numbers`
  std::int32_t* depths_ = nullptr;            // and of `result.depths`, if they are kept
  SiteCache<std::uint32_t> stored_patterns_;
};

}  // namespace seqimpute

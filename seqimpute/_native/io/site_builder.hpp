// Turns the fields of each sample into genotype likelihoods. The scanners only parse; the rules for
// what the fields mean are here, so that they are the same for every file format.
#pragma once

#include <array>
#include <string>

#include "genotypes/genotype_space.hpp"
#include "genotypes/likelihoods.hpp"
#include "io/site_cache.hpp"

namespace seqimpute {

// A record is malformed. Python adds the file name, and the names of the site and the sample.
struct ScanError {
  std::string cause;
  std::int64_t site = -1;    // among the records that were given
  std::int64_t sample = -1;  // its column in the file, or -1 for the record as a whole
};

// How a field's numbers are scaled. `posterior` is for GP and PP, whose scale depends on the
// program that wrote them. It is inferred from the numbers, as linear, phred or log10.
enum class Scale { phred, log10, log, linear, posterior };

// What a file says about one sample at one site.
struct SampleFields {
  // These are the same for all samples of a record.
  Scale scale = Scale::linear;
  bool uses_local_alleles = false;  // the values cover only REF and `local_alleles`

  std::vector<int> call;           // GT; empty if the record has none
  bool zero_depth = false;         // DP is 0
  std::vector<double> values;      // PL, GL or the like, with NaN for "."
  std::vector<int> local_alleles;  // LAA

  void clear_sample() {
    call.clear();
    zero_depth = false;
    values.clear();
    local_alleles.clear();
  }
};

// The meaning of a sample's fields. It can be reused for any sample of the site that has the same.
struct Interpretation {
  enum Flag {
    wrong_length = 1,       // the number of likelihoods does not fit the alleles and the ploidy
    phred_for_log10 = 2,    // a log10 field holds phred-scaled values
    variant_call = 4,       // the sample has likelihoods, and a full call with an ALT allele
    call_contradicted = 8,  // and those likelihoods all but rule out that call
  };
  static constexpr int flag_combinations = 16;

  std::uint32_t pattern;  // counted from the site's first
  int flags = 0;
};

// For each site, call `begin_site`, then `assign` for every sample, then `end_site`.
class SiteBuilder {
 public:
  SiteBuilder(std::size_t sites, std::size_t samples, std::size_t input_bytes);

  void begin_site(int alleles);
  // It may reorder `fields.call`, and it throws ScanError if the fields are invalid.
  Interpretation interpret(SampleFields& fields);
  void assign(std::size_t sample, Interpretation interpretation) {
    pattern_numbers_[sample] = interpretation.pattern;
    ++samples_by_flags_[interpretation.flags];
  }
  void end_site();

  Likelihoods result;

 private:
  void check_alleles(const SampleFields& fields) const;
  bool add_likelihoods(const SampleFields& fields, Scale scale, int ploidy);
  int compare_with_call(std::vector<int>& call) const;
  bool add_call(std::vector<int>& call);
  void add_partial_call(const std::vector<int>& call);
  std::uint32_t store_pattern(int ploidy, Evidence evidence);
  void fill_unknown_ploidies(const Site& site);
  std::size_t samples_with(Interpretation::Flag flag) const;

  // Of the current site
  int alleles_ = 0;
  std::array<std::size_t, Interpretation::flag_combinations> samples_by_flags_;
  std::uint32_t* pattern_numbers_ = nullptr;  // its row of `result.pattern_numbers`
  SiteCache<std::uint32_t> stored_patterns_;

  // Of the sample that is being interpreted
  std::vector<GenotypeLikelihood> entries_;
};

}  // namespace seqimpute

// From the fields of one sample to its pattern: the rules that all genotype formats share.
#pragma once

#include <array>

#include "genotypes/likelihoods.hpp"
#include "io/site_cache.hpp"

namespace seqimpute {

// `posterior` is told from the values: 0 to 1, phred, or log10.
enum class Scale { phred, log10, log, linear, posterior };

constexpr int missing_allele = -1;

struct SampleFields {
  std::vector<int> call;       // GT; empty if absent
  bool zero_depth = false;     // DP is 0
  std::vector<double> values;  // NaN for "."
  Scale scale = Scale::linear;
  bool local = false;  // the values are over REF and `local_alleles` only
  std::vector<int> local_alleles;

  void clear() {
    call.clear();
    zero_depth = false;
    values.clear();
    local_alleles.clear();
  }
};

struct Verdict {
  enum Remark { wrong_length = 1, phred_for_log10 = 2, variant_call = 4, ruled_out = 8, end = 16 };
  std::uint32_t pattern;
  int remarks;
};

class SiteBuilder {
 public:
  SiteBuilder(std::size_t sites, std::size_t samples, std::size_t bytes);

  void begin_site(int alleles);
  Verdict interpret(SampleFields& fields);  // may change them; throws ScanError
  void assign(std::size_t sample, Verdict verdict) {
    row_[sample] = verdict.pattern;
    ++remarks_[verdict.remarks];
  }
  void end_site();

  Likelihoods result;

 private:
  void check(const SampleFields& fields) const;
  bool add_likelihoods(const SampleFields& fields, Scale scale, int ploidy);
  int compare_with_call(std::vector<int>& call) const;
  bool add_call(std::vector<int>& call);
  std::uint32_t finish_pattern(int ploidy, Evidence evidence);

  int alleles_ = 0;
  std::array<std::size_t, Verdict::end> remarks_;
  std::uint32_t* row_ = nullptr;
  std::vector<Entry> pending_;
  Memo<std::uint32_t> known_;
};

}  // namespace seqimpute

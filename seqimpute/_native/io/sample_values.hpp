// One sample's call, likelihoods, reads and quality, from whichever fields its caller put them in.
#pragma once

#include "genotypes/genotype_space.hpp"
#include "io/sample_fields.hpp"

namespace seqimpute {

// One object serves every sample in turn, so that its lists keep their memory.
class SampleValues {
 public:
  // Reads the members below, and throws ScanError if they are invalid. The functions read the rest
  // on demand, so `fields` and `layout` must stay alive.
  void load(const SampleFields& fields, const RecordLayout& layout, int alleles);

  std::vector<int> call;       // in rising order, with missing alleles first; empty if it has none
  double stated_depth = NAN;   // DP
  std::vector<double> values;  // of the first likelihood field that has any, with NaN for "."
  std::size_t known_values = 0;  // how many of them are not NaN
  LikelihoodField values_field{};

  bool has_complete_call() const { return !call.empty() && call.front() != missing_allele; }
  bool has_called_allele() const { return !call.empty() && call.back() != missing_allele; }

  // The record's number for each of the sample's local alleles. The first is REF.
  const std::vector<int>& local_alleles();

  // The reads of each of the record's alleles. It is empty if they are missing or do not fit.
  const std::vector<double>& read_counts();
  bool has_unusable_read_counts() const { return has_unusable_read_counts_; }

  // DP, or else the depth that another field shows. It is NaN if none does.
  double depth();
  // GQ, or else GATK's RGQ. It is NaN if the sample has neither.
  double quality();

 private:
  void load_call();
  void load_values();
  void load_read_counts();
  void append_counts(int number);
  const std::vector<double>& numbers(int number, bool strict = false);
  double single_number(int number);
  double sum_of(int number);

  const SampleFields* fields_ = nullptr;
  const RecordLayout* layout_ = nullptr;
  int alleles_ = 0;

  std::vector<int> local_alleles_;
  std::vector<double> read_counts_, numbers_;
  bool has_loaded_read_counts_ = false, has_unusable_read_counts_ = false;
};

}  // namespace seqimpute

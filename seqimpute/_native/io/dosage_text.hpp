// Adds each sample's posterior to the records of a VCF, as the FORMAT fields GP and DS.
#pragma once

#include <string>
#include <string_view>

#include "genotypes/likelihoods.hpp"

namespace seqimpute {

struct DosageInput {
  const Likelihoods& likelihoods;
  // For each sample column in the file, its place among the samples that are kept, or -1.
  std::vector<std::int32_t> places;
  // For each site to be written and each kept sample, the posterior of every genotype.
  const double* posteriors;
  bool impute_missing;  // whether a sample without data gets its posterior too
  // The new names of a GP and a DS that a record has already. An empty name removes the field.
  std::string old_gp_name, old_ds_name;
};

// How many posteriors these sites have.
std::size_t count_posteriors(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites);

class DosageWriter {
 public:
  explicit DosageWriter(const DosageInput& input) : input_(input), next_(input.posteriors) {}

  // Takes the sites in the order of the posteriors, each with its whole line. It throws a ScanError
  // that names the sample if one has more fields than FORMAT.
  std::string with_dosages(std::size_t site, std::string_view line);

  std::size_t renamed_records = 0;  // those in which an older GP or DS was kept under its new name

 private:
  void write_format(std::string_view format);
  void write_old_fields(std::string_view text, std::size_t column);
  void write_posterior(const double* posterior, int alleles, int ploidy);
  void write_as_homozygotes(const double* posterior, int alleles, int ploidy);
  void write_number(double value);
  int ploidy_of_call(std::string_view text) const;

  const DosageInput& input_;
  const double* next_;  // the first posterior that has not been used

  // Of the current record
  std::string out_;
  std::vector<bool> is_kept_;  // for each field in its FORMAT
  bool has_calls_ = false;

  std::vector<int> genotype_;
  std::vector<double> dosages_;
};

}  // namespace seqimpute

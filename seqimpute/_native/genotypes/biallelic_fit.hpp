// A faster way to the fits of frequency_fit.hpp, for two alleles in haploids and diploids.
//
// Nearly every site is of this kind. With only one or two parameters, Newton's method converges in
// a few passes over the data, and it needs no logarithms.
#pragma once

#include <array>

#include "genotypes/frequency_fit.hpp"

namespace seqimpute {

// One fitter is reused for many sites, which saves allocating memory for each.
class BiallelicFitter {
 public:
  // An Observation with the likelihoods of 0, 1 and 2 copies of ALT written out.
  struct Row {
    std::array<double, 3> likelihoods;
    double count;
  };

  void load(const Observations& data);
  FrequencyFit fit_hardy_weinberg() const;
  // If this does not converge, use the general `fit_inbreeding`.
  FrequencyFit fit_inbreeding(const FrequencyFit& hardy_weinberg);

 private:
  std::vector<Row> rows_;
  std::vector<Row> scratch_;
};

}  // namespace seqimpute

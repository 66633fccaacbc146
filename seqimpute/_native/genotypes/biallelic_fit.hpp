// The fits of frequency_fit.hpp for two alleles in haploids and diploids: nearly every site.
// With one or two parameters, Newton's method needs a few passes and no logarithm.
#pragma once

#include <array>

#include "genotypes/frequency_fit.hpp"

namespace seqimpute {

class BiallelicFitter {
 public:
  // Likelihoods of 0, 1 and 2 copies of ALT. A haploid is one allele drawn from such a genotype.
  struct Row {
    std::array<double, 3> of;
    double weight;
  };

  void load(const Observations& data);
  Fit hardy_weinberg() const;
  Fit inbreeding(const Fit& hardy_weinberg);

 private:
  std::vector<Row> rows_, edge_;
};

}  // namespace seqimpute

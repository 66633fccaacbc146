// The genotypes of some alleles at some ploidy, in the order of the VCF specification:
// 00, 01, 11, 02, 12, 22. A genotype is written as its alleles in rising order.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace seqimpute {

constexpr int most_ploidy = 256;
constexpr std::size_t most_genotypes = 1'000'000;

// Any number above `most_genotypes` stands for "too many".
inline std::size_t genotype_count(std::size_t alleles, int ploidy) {
  std::size_t count = 1;
  for (int k = 1; k <= ploidy && count <= most_genotypes; ++k)
    count = count * (alleles + k - 1) / k;
  return count;
}

inline std::size_t genotype_index(const std::vector<int>& genotype) {
  std::size_t index = 0;
  for (std::size_t k = 0; k < genotype.size(); ++k) index += genotype_count(genotype[k], k + 1);
  return index;
}

// From all zeros, this steps through the genotypes in order.
inline void next_genotype(std::vector<int>& genotype) {
  std::size_t k = 0;
  while (k + 1 < genotype.size() && genotype[k] == genotype[k + 1]) genotype[k++] = 0;
  ++genotype[k];
}

// Any list of genotypes, of any ploidies, in the form that fitting needs.
class GenotypeSet {
 public:
  struct Dose {
    int allele, copies;
  };
  struct Genotype {
    std::size_t first, end;  // of its doses
    double orderings;        // the multinomial coefficient
    int ploidy;
    bool homozygous() const { return end - first == 1; }
  };

  int alleles, highest_ploidy = 0;
  std::vector<Genotype> genotypes;
  std::vector<Dose> doses;

  explicit GenotypeSet(int alleles) : alleles(alleles) {}

  void add(const std::vector<int>& genotype) {
    const std::size_t first = doses.size();
    const int ploidy = genotype.size();
    double orderings = 1;
    for (int k = 0; k < ploidy; ++k) {
      if (k == 0 || genotype[k] != genotype[k - 1]) doses.push_back({genotype[k], 0});
      orderings = orderings * (k + 1) / ++doses.back().copies;
    }
    genotypes.push_back({first, doses.size(), orderings, ploidy});
    highest_ploidy = std::max(highest_ploidy, ploidy);
  }

  void add_all(int ploidy) {
    std::vector<int> genotype(ploidy, 0);
    for (; genotype.back() < alleles; next_genotype(genotype)) add(genotype);
  }
};

}  // namespace seqimpute

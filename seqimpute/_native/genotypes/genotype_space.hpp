// Counts, numbers and lists the genotypes that are possible for some alleles at some ploidy.
//
// A genotype is written as its alleles in rising order. Genotypes are numbered in the order of the
// VCF specification, which for diploids is 0/0, 0/1, 1/1, 0/2, 1/2, 2/2 and so on.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace seqimpute {

constexpr int missing_allele = -1;
constexpr int max_ploidy = 256;
constexpr std::size_t max_genotypes = 1'000'000;

// To avoid overflow, it stops counting once it passes `max_genotypes`. So any result above that
// means only "too many".
inline std::size_t genotype_count(std::size_t alleles, int ploidy) {
  std::size_t count = 1;
  for (int k = 1; k <= ploidy && count <= max_genotypes; ++k) count = count * (alleles + k - 1) / k;
  return count;
}

// The genotype's number in VCF order.
inline std::size_t genotype_index(const std::vector<int>& genotype) {
  std::size_t index = 0;
  for (std::size_t k = 0; k < genotype.size(); ++k) index += genotype_count(genotype[k], k + 1);
  return index;
}

// Changes a genotype into the next one in VCF order. The first genotype is all zeros.
inline void next_genotype(std::vector<int>& genotype) {
  std::size_t k = 0;
  while (k + 1 < genotype.size() && genotype[k] == genotype[k + 1]) {
    genotype[k] = 0;
    ++k;
  }
  ++genotype[k];
}

// Any list of genotypes, of any ploidies, stored so that their probabilities are quick to compute.
class GenotypeSet {
 public:
  // How many copies of one allele a genotype has.
  struct Dosage {
    int allele, copies;
  };

  struct Genotype {
    std::size_t begin, end;  // its range in `dosages`, with one for each distinct allele
    double orderings;        // of its alleles: the multinomial coefficient
    int ploidy;

    bool homozygous() const { return end - begin == 1; }
  };

  int alleles;
  int highest_ploidy = 0;
  std::vector<Genotype> genotypes;
  std::vector<Dosage> dosages;

  explicit GenotypeSet(int alleles) : alleles(alleles) {}

  int allele_of_homozygote(const Genotype& genotype) const {
    return dosages[genotype.begin].allele;
  }

  void add(const std::vector<int>& genotype) {
    const std::size_t begin = dosages.size();
    const int ploidy = genotype.size();
    double orderings = 1;
    for (int k = 0; k < ploidy; ++k) {
      if (k == 0 || genotype[k] != genotype[k - 1]) dosages.push_back({genotype[k], 0});
      ++dosages.back().copies;
      orderings = orderings * (k + 1) / dosages.back().copies;
    }
    genotypes.push_back({begin, dosages.size(), orderings, ploidy});
    highest_ploidy = std::max(highest_ploidy, ploidy);
  }

  // Adds every genotype of this ploidy, in VCF order.
  void add_all(int ploidy) {
    std::vector<int> genotype(ploidy, 0);
    for (; genotype.back() < alleles; next_genotype(genotype)) add(genotype);
  }
};

}  // namespace seqimpute

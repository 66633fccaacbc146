// The form that every genotype file is read into: for each site and sample, the likelihood of each
// genotype. A called genotype is the special case in which only one genotype is possible.
//
// Many samples at a site have the same likelihoods. Each distinct set of them, called a pattern, is
// stored once, so a fit takes time in proportion to the patterns rather than the samples.
#pragma once

#include <cstdint>
#include <vector>

namespace seqimpute {

// What a pattern was made from.
enum class Evidence : std::uint8_t { none, call, likelihoods };

// The likelihood of one genotype, relative to that of the most likely, which has 1.
struct GenotypeLikelihood {
  std::size_t genotype;
  double value;
};

// Genotypes that a pattern does not list are impossible, except that with no evidence it lists
// none.
struct Pattern {
  std::size_t begin, end;  // its range in Likelihoods::entries
  int ploidy;
  Evidence evidence;

  std::size_t size() const { return end - begin; }
};

struct Site {
  std::size_t begin, end;  // its range in Likelihoods::patterns
  int alleles;
};

struct Likelihoods {
  std::size_t samples = 0;
  std::vector<Site> sites;
  std::vector<Pattern> patterns;
  std::vector<GenotypeLikelihood> entries;
  std::vector<std::uint32_t> pattern_numbers;  // [site][sample], counted from the site's `begin`
  int highest_ploidy = 0;

  // Counts of oddities in the input, which Python turns into warnings.
  std::size_t wrong_lengths = 0;        // samples with too many or too few likelihoods to use
  std::size_t phred_for_log10 = 0;      // samples whose GL field holds phred-scaled values
  std::size_t sites_without_field = 0;  // sites that lack the field that was asked for
  std::size_t sites_without_any = 0;    // sites that lack both that field and GT
  std::size_t contradictory_sites = 0;  // sites whose likelihoods rule out most variant calls

  const Pattern& pattern_of(std::size_t site, std::size_t sample) const {
    return patterns[sites[site].begin + pattern_numbers[site * samples + sample]];
  }

  // One value for every genotype, in VCF order. With no evidence, all are 1.
  std::vector<double> of_sample(std::size_t site, std::size_t sample) const;

  // The alleles as [site][sample][2], in rising order, if only calls were read. A missing allele is
  // `missing_allele`, and both are `not_diploid` if the call has another ploidy.
  std::vector<std::int32_t> diploid_calls() const;
  static constexpr int not_diploid = -2;
};

}  // namespace seqimpute

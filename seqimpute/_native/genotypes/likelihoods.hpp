// The form that every genotype file is read into: for each site and sample, the likelihood of each
// genotype. A called genotype is the special case in which only one genotype is possible.
//
// Many samples at a site have the same likelihoods. Each distinct set of them, called a pattern, is
// stored once, so a fit takes time in proportion to the patterns rather than the samples.
#pragma once

#include <cstdint>
#include <vector>

namespace seqimpute {

// A genotype is treated as impossible if its likelihood is below this, relative to the most likely.
// That changes no printed frequency except the genotype's own, which becomes 0.
constexpr double negligible_likelihood = 1e-30;

// The alleles, in rising order, of the genotype that has this number in VCF order.
std::vector<int> genotype_at(std::size_t index, int ploidy);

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
  bool is_called = false;  // whether its samples have a GT without a missing allele
  bool is_absent = false;  // whether they lack the chromosome, and so are not even missing
  std::int64_t first_read_count = -1;  // in Likelihoods::read_counts, if it was made from those

  std::size_t size() const { return end - begin; }
  bool has_read_counts() const { return first_read_count >= 0; }
};

struct Site {
  std::size_t begin, end;  // its range in Likelihoods::patterns
  int alleles;
};

// Counts of what was unusual in the input. kernels.pyi describes each.
struct Oddities {
  // Of samples
  std::size_t malformed = 0, against_reads = 0, left_from_split = 0, unlisted_reads = 0;
  std::size_t masked_calls = 0, without_depth = 0, without_quality = 0;
  std::size_t heterozygous_haploids = 0, other_ploidies = 0, data_where_absent = 0;
  // Of sites
  std::size_t sites_with_prior = 0, sites_with_unused_counts = 0, sites_from_read_counts = 0;
  std::size_t sites_without_calls = 0, sites_with_only_gp = 0, sites_with_only_pp = 0;
};

constexpr std::int32_t unknown_depth = -1;

struct Likelihoods {
  std::size_t samples = 0;
  std::vector<Site> sites;
  std::vector<Pattern> patterns;
  std::vector<GenotypeLikelihood> entries;
  std::vector<std::uint32_t> pattern_numbers;  // [site][sample], counted from the site's `begin`
  int highest_ploidy = 0;
  std::vector<std::int32_t> depths;  // [site][sample], if the scanner was asked to keep them

  // For patterns made from reads: a count for each allele, and the chance that a read is wrong.
  std::vector<double> read_counts;
  double error_rate = 0;

  // Counts of oddities in the input, which Python turns into warnings.
  std::size_t wrong_lengths = 0;        // samples with too many or too few likelihoods to use
  std::size_t phred_for_log10 = 0;      // samples whose GL field holds phred-scaled values
  std::size_t sites_without_field = 0;  // sites that lack the field that was asked for
  std::size_t sites_without_any = 0;    // sites that lack both that field and GT
  std::size_t contradictory_sites = 0;  // sites whose likelihoods rule out most variant calls
  Oddities oddities;

  const Pattern& pattern_of(std::size_t site, std::size_t sample) const {
    return patterns[sites[site].begin + pattern_numbers[site * samples + sample]];
  }

  // Gives a pattern the likelihoods of its read counts at its ploidy. A read shows one of the
  // sample's copies at random. If it is wrong, it shows any other allele with equal chance.
  void make_entries_from_reads(Pattern& pattern, int alleles);

  // One value for every genotype, in VCF order. With no evidence, all are 1.
  std::vector<double> of_sample(std::size_t site, std::size_t sample) const;

  // The alleles as [site][sample][2], in rising order, if only calls were read. A missing allele is
  // `missing_allele`, and both are `not_diploid` if the call has another ploidy.
  std::vector<std::int32_t> diploid_calls() const;
  static constexpr int not_diploid = -2;
};

}  // namespace seqimpute

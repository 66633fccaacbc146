// What every genotype input becomes: for each site and sample, a likelihood for each genotype.
// Many samples at a site say the same thing, so each distinct pattern is kept once.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace seqimpute {

enum class Evidence : std::uint8_t { none, call, likelihoods };

// Genotypes without an entry are impossible. The likeliest have the value 1.
struct Entry {
  std::size_t genotype;
  double value;
};

struct Pattern {
  std::size_t first, end;  // of its entries
  int ploidy;
  Evidence evidence;
};

struct Site {
  std::size_t first, end;  // of its patterns
  int alleles;
};

struct Likelihoods {
  std::size_t samples = 0;
  std::vector<Site> sites;
  std::vector<Pattern> patterns;
  std::vector<Entry> entries;
  std::vector<std::uint32_t> pattern_of;  // sites by samples, counted from the site's first

  std::size_t wrong_lengths = 0;        // samples whose likelihoods were set aside
  std::size_t phred_for_log10 = 0;      // samples whose GL is plainly a PL
  std::size_t sites_without_field = 0;  // that lack the field asked for
  std::size_t sites_without_any = 0;    // that lack GT too
  std::size_t contradictory_sites = 0;  // whose likelihoods rule out most of their variant calls
  int highest_ploidy = 0;
};

// Thrown by the scanners. `sample` is the column in the file, or -1 for the record as a whole.
struct ScanError {
  std::string cause;
  std::int64_t site = -1, sample = -1;
};

}  // namespace seqimpute

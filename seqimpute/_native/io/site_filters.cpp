#include "io/site_filters.hpp"

#include "io/sample_interpreter.hpp"

namespace seqimpute {
namespace {

// A pattern at its new ploidy, and the count that each of its samples adds to, if any.
struct Conversion {
  Pattern pattern;
  std::size_t* oddity = nullptr;
};

Pattern without_data(int ploidy) { return {0, 0, ploidy, Evidence::none}; }

// The reads of a haploid look like those of a homozygote, so it keeps the homozygotes' likelihoods.
// A sample that is clearly heterozygous is more likely an artefact than either allele.
Conversion to_haploid(Likelihoods& likelihoods, Pattern pattern, int alleles) {
  std::vector<GenotypeLikelihood> kept;
  double best = 0, worst = 1;
  for (std::size_t k = pattern.begin; k < pattern.end; ++k) {
    const GenotypeLikelihood& entry = likelihoods.entries[k];
    const std::vector<int> genotype = genotype_at(entry.genotype, pattern.ploidy);
    if (genotype.front() != genotype.back()) continue;
    kept.push_back({static_cast<std::size_t>(genotype.front()), entry.value});
    best = std::max(best, entry.value);
    worst = std::min(worst, entry.value);
  }
  constexpr double ruled_out = 0.001;
  if (best < ruled_out) return {without_data(1), &likelihoods.oddities.heterozygous_haploids};
  if (alleles > 1 && kept.size() == std::size_t(alleles) && worst == best) return {without_data(1)};

  pattern.ploidy = 1;
  pattern.begin = likelihoods.entries.size();
  for (const GenotypeLikelihood& entry : kept)
    likelihoods.entries.push_back({entry.genotype, entry.value / best});
  pattern.end = likelihoods.entries.size();
  return {pattern};
}

Conversion convert(Likelihoods& likelihoods, Pattern pattern, int alleles, int ploidy) {
  if (ploidy < 0 || ploidy == pattern.ploidy) return {pattern};
  const bool has_data = pattern.evidence != Evidence::none;
  if (ploidy == 0) {
    Pattern absent = without_data(1);
    absent.is_absent = true;
    return {absent, has_data ? &likelihoods.oddities.data_where_absent : nullptr};
  }
  check_limits(alleles, ploidy);
  if (ploidy == 1 && has_data) return to_haploid(likelihoods, pattern, alleles);
  if (pattern.has_read_counts()) {
    pattern.ploidy = ploidy;
    likelihoods.make_entries_from_reads(pattern, alleles);
    return {pattern};
  }
  if (!has_data) return {without_data(ploidy)};
  return {pattern, &likelihoods.oddities.other_ploidies};
}

}  // namespace

void drop_uncalled(Likelihoods& likelihoods) {
  for (Pattern& pattern : likelihoods.patterns)
    if (!pattern.is_called) pattern = without_data(pattern.ploidy);
}

void set_ploidies(Likelihoods& likelihoods, const std::int32_t* ploidies, std::size_t sexes,
                  const std::int32_t* sex_of) {
  // What became of each old pattern of the current site, for each sex.
  struct Converted {
    bool is_done = false;
    std::uint32_t number = 0;
    std::size_t* oddity = nullptr;
  };
  std::vector<Converted> converted;
  std::vector<Pattern> patterns;
  likelihoods.highest_ploidy = 0;
  for (std::size_t index = 0; index < likelihoods.sites.size(); ++index) {
    Site& site = likelihoods.sites[index];
    const std::size_t begin = patterns.size();
    converted.assign((site.end - site.begin) * sexes, {});
    for (std::size_t sample = 0; sample < likelihoods.samples; ++sample) {
      std::uint32_t& number = likelihoods.pattern_numbers[index * likelihoods.samples + sample];
      Converted& known = converted[number * sexes + sex_of[sample]];
      if (!known.is_done) {
        try {
          const auto [pattern, oddity] =
              convert(likelihoods, likelihoods.patterns[site.begin + number], site.alleles,
                      ploidies[index * sexes + sex_of[sample]]);
          known = {true, static_cast<std::uint32_t>(patterns.size() - begin), oddity};
          patterns.push_back(pattern);
          likelihoods.highest_ploidy = std::max(likelihoods.highest_ploidy, pattern.ploidy);
        } catch (const ScanError& error) {
          throw ScanError{error.cause, static_cast<std::int64_t>(index)};
        }
      }
      number = known.number;
      if (known.oddity != nullptr) ++*known.oddity;
    }
    site.begin = begin;
    site.end = patterns.size();
  }
  likelihoods.patterns = std::move(patterns);
}

std::vector<double> call_rates(const Likelihoods& likelihoods) {
  std::vector<double> rates;
  for (std::size_t site = 0; site < likelihoods.sites.size(); ++site) {
    double with_data = 0, expected = 0;
    for (std::size_t sample = 0; sample < likelihoods.samples; ++sample) {
      const Pattern& pattern = likelihoods.pattern_of(site, sample);
      if (pattern.evidence != Evidence::none) ++with_data;
      if (!pattern.is_absent) ++expected;
    }
    rates.push_back(expected > 0 ? with_data / expected : 0);
  }
  return rates;
}

}  // namespace seqimpute

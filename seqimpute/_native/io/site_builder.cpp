#include "io/site_builder.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// A genotype is treated as impossible if its likelihood is below this, relative to the most likely.
// That changes no printed frequency except the genotype's own, which becomes 0.
constexpr double negligible_likelihood = 1e-30;
constexpr int negligible_phred = 300;  // the same limit

constexpr int unknown_ploidy = 0;
constexpr int default_ploidy = 2;

// Phred values are nearly always whole numbers, and a table of those is much faster than pow.
double from_phred(double phred) {
  static const auto table = [] {
    std::array<double, negligible_phred> values;
    for (int k = 0; k < negligible_phred; ++k) values[k] = std::pow(10, -k / 10.0);
    return values;
  }();
  if (!(phred < negligible_phred)) return 0;  // a missing value, NaN, gives 0 too
  const int whole = phred;
  return whole == phred ? table[whole] : std::pow(10, -phred / 10);
}

// The likelihood that `value` stands for, divided by the one that `best` stands for.
inline double relative_likelihood(double value, double best, Scale scale) {
  if (scale == Scale::phred) return from_phred(value - best);
  if (scale == Scale::log10) return std::exp(M_LN10 * (value - best));
  if (scale == Scale::log) return std::exp(value - best);
  return value / best;
}

// The value of the most likely genotype, ignoring missing values.
double best_value(const std::vector<double>& values, Scale scale) {
  const double sign = scale == Scale::phred ? -1 : 1;  // in phred, lower means more likely
  double highest = -HUGE_VAL;
  for (const double value : values)
    if (sign * value > highest) highest = sign * value;
  if (highest == HUGE_VAL) throw ScanError{"a likelihood is infinite"};
  return sign * highest;
}

// The scale that a sample's values are really on, which is not always that of their field.
Scale actual_scale(const SampleFields& fields) {
  double lowest = HUGE_VAL, highest = -HUGE_VAL;
  for (const double value : fields.values) {
    lowest = std::fmin(lowest, value);
    highest = std::fmax(highest, value);
  }
  // By the specification, the scale of GP depends on the VCF version, but programs ignore that.
  // Values from 0 to 1 must be linear: as phred values, their probabilities would sum to over 1.
  if (fields.scale == Scale::posterior) {
    if (lowest < 0) return Scale::log10;
    return highest > 1.001 ? Scale::phred : Scale::linear;
  }
  // Some files of the 1000 Genomes Project have phred values in GL.
  if (fields.scale == Scale::log10 && lowest == 0 && highest >= 1 && highest < HUGE_VAL)
    return Scale::phred;
  if (lowest < 0 && (fields.scale == Scale::linear || fields.scale == Scale::phred))
    throw ScanError{"a likelihood is negative, but they must not be logarithms here"};
  return fields.scale;
}

// The ploidy at which these alleles form this many genotypes, if there is exactly one.
int ploidy_from_genotype_count(std::size_t genotypes, std::size_t alleles) {
  if (alleles < 2) return unknown_ploidy;
  for (int ploidy = 1; ploidy <= max_ploidy; ++ploidy) {
    const std::size_t count = genotype_count(alleles, ploidy);
    if (count == genotypes) return ploidy;
    if (count > genotypes || count > max_genotypes) break;
  }
  return unknown_ploidy;
}

// GT gives the ploidy, unless it is absent or a lone ".", which programs write at any ploidy.
int ploidy_of(const SampleFields& fields, std::size_t alleles) {
  const bool lone_dot = fields.call.size() == 1 && fields.call[0] == missing_allele;
  if (!fields.call.empty() && !lone_dot) return fields.call.size();
  return ploidy_from_genotype_count(fields.values.size(), alleles);
}

void check_limits(int alleles, int ploidy) {
  if (ploidy > max_ploidy)
    throw ScanError{"ploidy " + std::to_string(ploidy) + " is over the limit of 256"};
  if (genotype_count(alleles, ploidy) > max_genotypes)
    throw ScanError{std::to_string(alleles) + " alleles at ploidy " + std::to_string(ploidy) +
                    " are over the limit of 1,000,000 genotypes"};
}

}  // namespace

// Every sample takes at least one byte of input. Reserving no more than that keeps a malformed
// file, with many samples in its header but short records, from taking a lot of memory.
SiteBuilder::SiteBuilder(std::size_t sites, std::size_t samples, std::size_t input_bytes)
    : stored_patterns_(samples) {
  result.samples = samples;
  result.pattern_numbers.reserve(std::min(sites * samples, input_bytes));
}

void SiteBuilder::begin_site(int alleles) {
  alleles_ = alleles;
  result.pattern_numbers.resize(result.pattern_numbers.size() + result.samples);
  pattern_numbers_ = result.pattern_numbers.data() + result.sites.size() * result.samples;
  result.sites.push_back({result.patterns.size(), 0, alleles});
  stored_patterns_.clear();
  samples_by_flags_.fill(0);
}

// A sample without reads has no data. Otherwise its likelihoods are used if they can be, and its
// call if they cannot.
Interpretation SiteBuilder::interpret(SampleFields& fields) {
  check_alleles(fields);
  const std::size_t alleles =
      fields.uses_local_alleles ? fields.local_alleles.size() + 1 : alleles_;
  const int ploidy = ploidy_of(fields, alleles);
  check_limits(alleles_, ploidy);

  entries_.clear();
  if (fields.zero_depth) return {store_pattern(ploidy, Evidence::none)};

  const std::vector<double>& values = fields.values;
  const int assumed_ploidy = ploidy == unknown_ploidy ? default_ploidy : ploidy;
  const bool has_values =
      std::any_of(values.begin(), values.end(), [](double value) { return !std::isnan(value); });
  const bool right_length = values.size() == genotype_count(alleles, assumed_ploidy);
  // With only one possible genotype, its likelihood cannot show whether there were reads. GT can.
  const bool call_says_more = values.size() == 1 && !fields.call.empty();

  if (has_values && right_length && !call_says_more) {
    const Scale scale = actual_scale(fields);
    if (!add_likelihoods(fields, scale, assumed_ploidy))
      return {store_pattern(assumed_ploidy, Evidence::none)};
    int flags = compare_with_call(fields.call);
    if (fields.scale == Scale::log10 && scale == Scale::phred)
      flags |= Interpretation::phred_for_log10;
    return {store_pattern(assumed_ploidy, Evidence::likelihoods), flags};
  }
  const Evidence evidence = add_call(fields.call) ? Evidence::call : Evidence::none;
  const int flags = has_values && !right_length ? Interpretation::wrong_length : 0;
  return {store_pattern(ploidy, evidence), flags};
}

void SiteBuilder::check_alleles(const SampleFields& fields) const {
  const auto check_range = [this](const char* field, int allele, int lowest) {
    if (allele < lowest || allele >= alleles_)
      throw ScanError{std::string(field) + " has allele number " + std::to_string(allele) +
                      ", but ALT has " + std::to_string(alleles_ - 1)};
  };
  for (const int allele : fields.call) check_range("GT", allele, missing_allele);
  const std::vector<int>& local = fields.local_alleles;
  for (auto allele = local.begin(); allele != local.end(); ++allele) {
    check_range("LAA", *allele, 1);
    if (std::find(local.begin(), allele, *allele) != allele)
      throw ScanError{"LAA names an allele twice"};
  }
}

// Fills `entries_` from the sample's values. Returns whether they say anything about its genotype.
bool SiteBuilder::add_likelihoods(const SampleFields& fields, Scale scale, int ploidy) {
  const std::vector<double>& values = fields.values;
  const double best = best_value(values, scale);
  const auto equals_first = [&](double value) { return value == values[0]; };
  if (values.size() > 1 && std::all_of(values.begin(), values.end(), equals_first)) return false;

  // With local alleles, each value's genotype must be translated to the record's allele numbers.
  std::vector<int> local_genotype(fields.uses_local_alleles ? ploidy : 0);
  std::vector<int> translated;
  for (std::size_t index = 0; index < values.size(); ++index) {
    const double likelihood = relative_likelihood(values[index], best, scale);
    std::size_t genotype = index;
    if (fields.uses_local_alleles) {
      translated.clear();
      for (const int allele : local_genotype)
        translated.push_back(allele == 0 ? 0 : fields.local_alleles[allele - 1]);
      std::sort(translated.begin(), translated.end());
      genotype = genotype_index(translated);
      next_genotype(local_genotype);
    }
    if (likelihood > negligible_likelihood) entries_.push_back({genotype, likelihood});
  }
  return !entries_.empty();
}

// Returns the flags that say whether the likelihoods in `entries_` agree with a variant call.
int SiteBuilder::compare_with_call(std::vector<int>& call) const {
  std::sort(call.begin(), call.end());
  const bool is_complete = !call.empty() && call.front() != missing_allele;
  if (!is_complete || call.back() == 0) return 0;
  const std::size_t called = genotype_index(call);
  for (const GenotypeLikelihood& entry : entries_)
    if (entry.genotype == called && entry.value > 0.01) return Interpretation::variant_call;
  return Interpretation::variant_call | Interpretation::call_contradicted;
}

// Fills `entries_` from GT. Returns whether GT has any allele that is not missing.
bool SiteBuilder::add_call(std::vector<int>& call) {
  std::sort(call.begin(), call.end());  // missing alleles come first
  if (call.empty() || call.back() == missing_allele) return false;
  if (call.front() == missing_allele) {
    add_partial_call(call);
  } else {
    entries_.push_back({genotype_index(call), 1});
  }
  return true;
}

// A call such as ./1 shows a random subset of the individual's alleles. The likelihood of a
// genotype is proportional to the number of ways to draw that subset from it.
void SiteBuilder::add_partial_call(const std::vector<int>& call) {
  allow_interrupt(10 * call.size() * genotype_count(alleles_, call.size()));
  const auto first_known = std::upper_bound(call.begin(), call.end(), missing_allele);
  std::vector<int> genotype(call.size(), 0);
  double most_ways = 0;
  for (std::size_t index = 0; genotype.back() < alleles_; ++index) {
    double ways = 1;        // a product of binomial coefficients, one for each distinct allele
    int already_drawn = 0;  // copies of the current allele
    for (auto allele = first_known; allele != call.end() && ways > 0; ++allele) {
      already_drawn = *allele == *std::prev(allele) ? already_drawn + 1 : 0;
      const auto [begin, end] = std::equal_range(genotype.begin(), genotype.end(), *allele);
      const auto copies = end - begin;
      ways = ways * (copies - already_drawn) / (already_drawn + 1);
    }
    if (ways > 0) entries_.push_back({index, ways});
    most_ways = std::max(most_ways, ways);
    next_genotype(genotype);
  }
  for (GenotypeLikelihood& entry : entries_) entry.value /= most_ways;
}

// Returns the number of the site's pattern that has `entries_`, adding it if it is new. Samples
// with different text can have the same pattern, for instance if only their depths differ.
std::uint32_t SiteBuilder::store_pattern(int ploidy, Evidence evidence) {
  static_assert(sizeof(GenotypeLikelihood) == sizeof(std::size_t) + sizeof(double),
                "entries are compared as bytes, so they must have no padding");
  const std::size_t site_begin = result.sites.back().begin;
  const char* bytes = reinterpret_cast<const char*>(entries_.data());
  const std::size_t size = entries_.size() * sizeof(GenotypeLikelihood);

  const auto matches = [&](std::uint32_t number) {
    const Pattern& pattern = result.patterns[site_begin + number];
    const char* stored = reinterpret_cast<const char*>(result.entries.data() + pattern.begin);
    return pattern.ploidy == ploidy && pattern.evidence == evidence &&
           pattern.size() == entries_.size() && same_bytes(stored, bytes, size);
  };
  const auto add_pattern = [&] {
    const std::size_t begin = result.entries.size();
    result.entries.insert(result.entries.end(), entries_.begin(), entries_.end());
    result.patterns.push_back({begin, result.entries.size(), ploidy, evidence});
    return static_cast<std::uint32_t>(result.patterns.size() - 1 - site_begin);
  };
  return stored_patterns_.find_or_add(hash_bytes(ploidy, bytes, size), matches, add_pattern);
}

// A sample of unknown ploidy takes that of the others at its site if they all agree.
void SiteBuilder::fill_unknown_ploidies(const Site& site) {
  int shared = unknown_ploidy;
  bool all_agree = true;
  for (std::size_t k = site.begin; k < site.end; ++k) {
    const int ploidy = result.patterns[k].ploidy;
    if (ploidy == unknown_ploidy) continue;
    if (shared != unknown_ploidy && ploidy != shared) all_agree = false;
    shared = ploidy;
  }
  if (shared == unknown_ploidy || !all_agree) shared = default_ploidy;

  for (std::size_t k = site.begin; k < site.end; ++k) {
    int& ploidy = result.patterns[k].ploidy;
    if (ploidy == unknown_ploidy) ploidy = shared;
    check_limits(alleles_, ploidy);
    result.highest_ploidy = std::max(result.highest_ploidy, ploidy);
  }
}

std::size_t SiteBuilder::samples_with(Interpretation::Flag flag) const {
  std::size_t count = 0;
  for (int flags = 0; flags < Interpretation::flag_combinations; ++flags)
    if (flags & flag) count += samples_by_flags_[flags];
  return count;
}

void SiteBuilder::end_site() {
  Site& site = result.sites.back();
  site.end = result.patterns.size();
  fill_unknown_ploidies(site);

  result.wrong_lengths += samples_with(Interpretation::wrong_length);
  result.phred_for_log10 += samples_with(Interpretation::phred_for_log10);
  const std::size_t contradicted = samples_with(Interpretation::call_contradicted);
  const std::size_t variant_calls = samples_with(Interpretation::variant_call);
  if (contradicted >= 3 && 2 * contradicted > variant_calls) ++result.contradictory_sites;
}

}  // namespace seqimpute

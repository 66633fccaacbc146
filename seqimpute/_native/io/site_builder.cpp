#include "io/site_builder.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "common/interrupts.hpp"
#include "genotypes/genotype_space.hpp"

namespace seqimpute {
namespace {

// Relative to the likeliest genotype. Less than this changes no printed frequency but its own.
constexpr double negligible = 1e-30;
constexpr int negligible_phred = 300;
constexpr int unknown_ploidy = 0;

double from_phred(double phred) {
  static const auto table = [] {
    std::array<double, negligible_phred> values;
    for (int k = 0; k < negligible_phred; ++k) values[k] = std::pow(10, -k / 10.0);
    return values;
  }();
  if (!(phred < negligible_phred)) return 0;
  const int whole = phred;
  return whole == phred ? table[whole] : std::pow(10, -phred / 10);
}

Scale scale_of(const SampleFields& fields) {
  double least = HUGE_VAL, most = -HUGE_VAL;
  for (const double value : fields.values)
    least = std::fmin(least, value), most = std::fmax(most, value);
  // Writers ignore the version that decides GP's scale. Phred values that are all at most 1 can't
  // be probabilities that sum to 1.
  if (fields.scale == Scale::posterior)
    return least < 0 ? Scale::log10 : most > 1.001 ? Scale::phred : Scale::linear;
  if (fields.scale == Scale::log10 && least == 0 && most >= 1 && most < HUGE_VAL)
    return Scale::phred;  // 1000 Genomes
  if (least < 0 && (fields.scale == Scale::linear || fields.scale == Scale::phred))
    throw ScanError{"a likelihood is negative, but they must not be logarithms here"};
  return fields.scale;
}

int ploidy_with(std::size_t genotypes, std::size_t alleles) {
  for (int ploidy = 1; alleles > 1 && ploidy <= most_ploidy; ++ploidy) {
    const std::size_t count = genotype_count(alleles, ploidy);
    if (count >= genotypes || count > most_genotypes)
      return count == genotypes ? ploidy : unknown_ploidy;
  }
  return unknown_ploidy;
}

void check_size(int alleles, int ploidy) {
  if (ploidy > most_ploidy)
    throw ScanError{"ploidy " + std::to_string(ploidy) + " is over the limit of 256"};
  if (genotype_count(alleles, ploidy) > most_genotypes)
    throw ScanError{std::to_string(alleles) + " alleles at ploidy " + std::to_string(ploidy) +
                    " are over the limit of 1,000,000 genotypes"};
}

}  // namespace

// A sample takes a byte at least, so short records under a wide header claim no memory.
SiteBuilder::SiteBuilder(std::size_t sites, std::size_t samples, std::size_t bytes)
    : known_(samples) {
  result.samples = samples;
  result.pattern_of.reserve(std::min(sites * samples, bytes));
}

void SiteBuilder::begin_site(int alleles) {
  alleles_ = alleles;
  result.pattern_of.resize(result.pattern_of.size() + result.samples);
  row_ = result.pattern_of.data() + result.sites.size() * result.samples;
  result.sites.push_back({result.patterns.size(), 0, alleles});
  known_.clear();
  remarks_.fill(0);
}

Verdict SiteBuilder::interpret(SampleFields& fields) {
  check(fields);
  const std::size_t alleles = fields.local ? fields.local_alleles.size() + 1 : alleles_;
  const std::size_t given = fields.values.size();
  const bool bare_dot = fields.call.size() == 1 && fields.call[0] == missing_allele;
  int ploidy = bare_dot ? unknown_ploidy : fields.call.size();
  if (ploidy == unknown_ploidy) ploidy = ploidy_with(given, alleles);
  check_size(alleles_, ploidy);

  pending_.clear();
  if (fields.zero_depth) return {finish_pattern(ploidy, Evidence::none), 0};

  const auto present = [](double value) { return !std::isnan(value); };
  const bool has_values = std::any_of(fields.values.begin(), fields.values.end(), present);
  const bool right_length = given == genotype_count(alleles, ploidy ? ploidy : 2);
  // With one possible genotype, its likelihood can't say whether there were reads, but GT can.
  if (has_values && right_length && (given > 1 || fields.call.empty())) {
    ploidy = ploidy ? ploidy : 2;
    const Scale scale = scale_of(fields);
    if (!add_likelihoods(fields, scale, ploidy)) return {finish_pattern(ploidy, Evidence::none), 0};
    const bool mislabeled = fields.scale == Scale::log10 && scale == Scale::phred;
    return {finish_pattern(ploidy, Evidence::likelihoods),
            compare_with_call(fields.call) | (mislabeled ? Verdict::phred_for_log10 : 0)};
  }
  const bool called = add_call(fields.call);
  return {finish_pattern(ploidy, called ? Evidence::call : Evidence::none),
          has_values && !right_length ? Verdict::wrong_length : 0};
}

void SiteBuilder::check(const SampleFields& fields) const {
  const auto check_allele = [this](const char* field, int allele, int lowest) {
    if (allele < lowest || allele >= alleles_)
      throw ScanError{field + (" has allele number " + std::to_string(allele)) + ", but ALT has " +
                      std::to_string(alleles_ - 1)};
  };
  for (const int allele : fields.call) check_allele("GT", allele, missing_allele);
  const auto& local = fields.local_alleles;
  for (auto allele = local.begin(); allele != local.end(); ++allele) {
    check_allele("LAA", *allele, 1);
    if (std::find(local.begin(), allele, *allele) != allele)
      throw ScanError{"LAA names an allele twice"};
  }
}

bool SiteBuilder::add_likelihoods(const SampleFields& fields, Scale scale, int ploidy) {
  const auto& values = fields.values;
  const auto like_first = [&](double value) { return value == values[0]; };
  const double sign = scale == Scale::phred ? -1 : 1;
  double best = -HUGE_VAL;
  for (const double value : values) {
    if (sign * value > best) best = sign * value;
  }
  if (best == HUGE_VAL) throw ScanError{"a likelihood is infinite"};
  if (values.size() > 1 && std::all_of(values.begin(), values.end(), like_first)) return false;

  std::vector<int> local(fields.local ? ploidy : 0), global;
  for (std::size_t index = 0; index < values.size(); ++index) {
    const double value = values[index];
    const double relative = scale == Scale::phred   ? from_phred(value + best)
                            : scale == Scale::log10 ? std::exp(M_LN10 * (value - best))
                            : scale == Scale::log   ? std::exp(value - best)
                                                    : value / best;
    std::size_t genotype = index;
    if (fields.local) {
      global.clear();
      for (const int allele : local)
        global.push_back(allele ? fields.local_alleles[allele - 1] : 0);
      std::sort(global.begin(), global.end());
      genotype = genotype_index(global);
      next_genotype(local);
    }
    if (relative > negligible) pending_.push_back({genotype, relative});
  }
  return !pending_.empty();
}

int SiteBuilder::compare_with_call(std::vector<int>& call) const {
  std::sort(call.begin(), call.end());
  if (call.empty() || call.front() == missing_allele || call.back() == 0) return 0;
  const auto supports = [called = genotype_index(call)](const Entry& entry) {
    return entry.genotype == called && entry.value > 0.01;
  };
  const bool supported = std::any_of(pending_.begin(), pending_.end(), supports);
  return Verdict::variant_call | (supported ? 0 : Verdict::ruled_out);
}

bool SiteBuilder::add_call(std::vector<int>& call) {
  std::sort(call.begin(), call.end());
  if (call.empty() || call.back() == missing_allele) return false;
  if (call.front() != missing_allele) {
    pending_.push_back({genotype_index(call), 1});
    return true;
  }
  // A partial call: the number of ways to draw the known alleles from each genotype.
  checkpoint(10 * call.size() * genotype_count(alleles_, call.size()));
  const auto known = std::upper_bound(call.begin(), call.end(), missing_allele);
  std::vector<int> genotype(call.size(), 0);
  double most = 0;
  for (std::size_t index = 0; genotype.back() < alleles_; ++index, next_genotype(genotype)) {
    double ways = 1;
    int drawn = 0;
    for (auto allele = known; allele != call.end() && ways > 0; ++allele) {
      drawn = *allele == allele[-1] ? drawn + 1 : 0;
      const auto [first, end] = std::equal_range(genotype.begin(), genotype.end(), *allele);
      ways = ways * (end - first - drawn) / (drawn + 1);
    }
    if (ways > 0) pending_.push_back({index, ways});
    most = std::max(most, ways);
  }
  for (Entry& entry : pending_) entry.value /= most;
  return true;
}

std::uint32_t SiteBuilder::finish_pattern(int ploidy, Evidence evidence) {
  static_assert(sizeof(Entry) == sizeof(Entry::genotype) + sizeof(Entry::value), "no padding");
  const std::size_t first = result.sites.back().first, size = pending_.size() * sizeof(Entry);
  const char* bytes = reinterpret_cast<const char*>(pending_.data());
  const auto matches = [&](std::uint32_t index) {
    const Pattern& pattern = result.patterns[first + index];
    const char* kept = reinterpret_cast<const char*>(result.entries.data() + pattern.first);
    return pattern.ploidy == ploidy && pattern.evidence == evidence &&
           pattern.end - pattern.first == pending_.size() && same_bytes(kept, bytes, size);
  };
  return known_.find(hash_bytes(ploidy, bytes, size), matches, [&] {
    const std::size_t start = result.entries.size();
    result.entries.insert(result.entries.end(), pending_.begin(), pending_.end());
    result.patterns.push_back({start, result.entries.size(), ploidy, evidence});
    return static_cast<std::uint32_t>(result.patterns.size() - 1 - first);
  });
}

// A bare "." has the ploidy of the others at its site if they agree, and is diploid otherwise.
void SiteBuilder::end_site() {
  Site& site = result.sites.back();
  site.end = result.patterns.size();
  int usual = unknown_ploidy;
  for (std::size_t k = site.first; k < site.end; ++k) {
    const int ploidy = result.patterns[k].ploidy;
    if (ploidy != unknown_ploidy) usual = usual == unknown_ploidy || usual == ploidy ? ploidy : 2;
  }
  for (std::size_t k = site.first; k < site.end; ++k) {
    int& ploidy = result.patterns[k].ploidy;
    if (ploidy == unknown_ploidy) ploidy = usual == unknown_ploidy ? 2 : usual;
    check_size(alleles_, ploidy);
    result.highest_ploidy = std::max(result.highest_ploidy, ploidy);
  }

  const auto samples_with = [this](Verdict::Remark remark) {
    std::size_t count = 0;
    for (int remarks = 0; remarks < Verdict::end; ++remarks)
      count += remarks & remark ? remarks_[remarks] : 0;
    return count;
  };
  result.wrong_lengths += samples_with(Verdict::wrong_length);
  result.phred_for_log10 += samples_with(Verdict::phred_for_log10);
  const std::size_t ruled_out = samples_with(Verdict::ruled_out);
  result.contradictory_sites +=
      ruled_out >= 3 && 2 * ruled_out > samples_with(Verdict::variant_call);
}

}  // namespace seqimpute

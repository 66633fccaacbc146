// A libFuzzer target. Arbitrary bytes are split into sites, and go through one of the scanners.
// Whatever it accepts is fitted. The sanitizers catch memory errors, and the two checks catch
// impossible results.
#include "io/scanners.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <numeric>

#include "genotypes/site_estimates.hpp"
#include "io/site_filters.hpp"
#include "io/split_sites.hpp"

using namespace seqimpute;

namespace {

enum class Format { vcf, bcf, beagle, doubles };

// The first four bytes of an input choose these. Records follow, one on each line.
struct Settings {
  static constexpr std::size_t bytes = 4;

  Format format;
  int alleles;
  std::size_t kept_samples;
  bool sample_posterior, inbreeding_model, impute_missing, skip_first_column;
  bool use_read_counts, was_split, use_filters;

  explicit Settings(const std::uint8_t* data)
      : format(static_cast<Format>(data[0] % 4)),
        alleles(format == Format::beagle ? 2 : data[1] + 1),
        kept_samples(data[2] % 8 + 1),
        sample_posterior(data[3] & 1),
        inbreeding_model(data[3] & 2),
        impute_missing(data[3] & 4),
        skip_first_column(data[3] & 8),
        use_read_counts(data[3] & 16),
        was_split(data[3] & 32),
        use_filters(data[3] & 64) {}
};

// The names of the fields, in the order of `field::Number`.
const std::vector<std::string> names = {"GT",     "DP", "LAA", "LA",  "LGT", "AD",  "LAD",
                                        "RO",     "AO", "RD",  "ADF", "ADR", "DP4", "CATG",
                                        "MIN_DP", "NR", "DPI", "GQ",  "RGQ"};

template <typename Key>
WantedFields<Key> wanted_fields(std::vector<Key> keys, Key pl, Key gl, Key lpl, Key gp) {
  return {keys,
          {{pl, Scale::phred, false},
           {gl, Scale::log10, false},
           {lpl, Scale::phred, true},
           {gp, Scale::posterior, false}}};
}

SplitSites split(std::string_view bytes, const Settings& settings) {
  if (settings.format == Format::bcf) return split_bcf_records(bytes, settings.kept_samples);
  return settings.format == Format::vcf ? split_vcf_lines(bytes) : split_beagle_lines(bytes);
}

// The records are in order and within the bytes, and so are the values of each.
void check_places(const SplitSites& sites, std::int64_t size) {
  std::vector<std::int64_t> places = {0};
  for (std::size_t k = 0; k < sites.starts.size(); ++k)
    places.insert(places.end(), {sites.starts[k], sites.value_starts[k], sites.ends[k]});
  places.push_back(size);
  if (!std::is_sorted(places.begin(), places.end())) std::abort();
}

Likelihoods scan(const ScanInput& input, const Settings& settings) {
  if (settings.format == Format::vcf)
    return scan_vcf(input, wanted_fields<std::string>(names, "PL", "GL", "LPL", "GP"));
  if (settings.format == Format::bcf)
    return scan_bcf(input, wanted_fields<std::int64_t>({1, 2, 3, 8, 9, 10, 11}, 4, 5, 6, 7));
  if (settings.format == Format::beagle) return scan_beagle(input);
  return scan_doubles(input, genotype_count(settings.alleles, 2), Scale::log);
}

SiteEstimates fit(const Likelihoods& likelihoods, const Settings& settings) {
  std::vector<std::size_t> sites(likelihoods.sites.size());
  std::iota(sites.begin(), sites.end(), 0);
  const std::vector<std::int32_t> population_of(likelihoods.samples);
  const std::vector<std::uint64_t> seeds(sites.size());
  constexpr std::size_t resamples = 2;
  std::vector<std::uint8_t> weights(resamples * likelihoods.samples, 1);
  weights[1] = 0;  // the bootstrap replicate lacks the first sample

  SiteOptions options;
  options.samples = {population_of.data(), 1, weights.data(), resamples};
  options.inbreeding_model = settings.inbreeding_model;
  options.test_hardy_weinberg = true;
  options.impute_missing = settings.impute_missing;
  if (settings.sample_posterior) options.mcmc = {1, 2, 1};
  options.seeds = seeds.data();
  return estimate_sites(likelihoods, sites, options);
}

// Every frequency is from 0 to 1, and the imputed frequencies of a stratum with data sum to 1.
void check_estimates(SiteEstimates estimates) {
  for (const EstimatorValues* values : estimates.all_estimators())
    for (const double frequency : values->genotype_frequencies)
      if (frequency < 0 || frequency > 1 + 1e-9) std::abort();

  const EstimatorValues& imputation = estimates.imputation;
  std::size_t row = 0;
  for (std::size_t stratum = 0; stratum < estimates.stratum_n.size(); ++stratum) {
    double total = 0;
    for (int g = 0; g < estimates.stratum_size[stratum]; ++g, ++row)
      total += imputation.genotype_frequencies[row * imputation.columns];
    if (estimates.stratum_n[stratum] > 0 && !(std::fabs(total - 1) < 1e-6)) std::abort();
  }
}

// Each line gets an allocation of its own, so that the sanitizer sees any read past its end.
std::vector<std::vector<char>> split_lines(const std::uint8_t* start, const std::uint8_t* end) {
  std::vector<std::vector<char>> lines;
  if (start == end) return lines;
  while (true) {
    const std::uint8_t* line_end = std::find(start, end, '\n');
    lines.emplace_back(start, line_end);
    if (line_end == end) return lines;
    start = line_end + 1;
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size < Settings::bytes) return 0;
  const Settings settings(data);
  const std::string_view whole(reinterpret_cast<const char*>(data), size);
  check_places(split(whole.substr(Settings::bytes), settings), size - Settings::bytes);

  const std::vector<std::vector<char>> lines = split_lines(data + Settings::bytes, data + size);
  if (lines.empty()) return 0;

  std::vector<std::int32_t> places(settings.kept_samples);
  std::iota(places.begin(), places.end(), 0);
  if (settings.skip_first_column) places.insert(places.begin(), -1);
  ScanInput input{{}, places.data(), places.size(), settings.kept_samples};
  for (const std::vector<char>& line : lines)
    input.records.push_back({std::string_view(line.data(), line.size()), settings.alleles});

  if (settings.use_read_counts) input.rules.read_count_use = ReadCountUse::always;
  input.rules.was_split = settings.was_split;
  if (settings.use_filters) input.rules.min_depth = input.rules.min_quality = 2;

  try {
    Likelihoods likelihoods = scan(input, settings);
    if (settings.use_filters) {  // each sample has a sex of its own, with a ploidy from -1 to 2
      const std::size_t samples = settings.kept_samples;
      std::vector<std::int32_t> sex_of(samples), ploidies(lines.size() * samples);
      std::iota(sex_of.begin(), sex_of.end(), 0);
      for (std::size_t k = 0; k < ploidies.size(); ++k) ploidies[k] = int((k + 2) % 4) - 1;
      set_ploidies(likelihoods, ploidies.data(), samples, sex_of.data());
    }
    const bool quick_to_fit = genotype_count(settings.alleles, likelihoods.highest_ploidy) < 100;
    if (quick_to_fit) check_estimates(fit(likelihoods, settings));
  } catch (const ScanError&) {
    // Refusing malformed input is the right behaviour.
  }
  return 0;
}

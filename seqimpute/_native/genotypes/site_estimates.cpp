#include "genotypes/site_estimates.hpp"

#include <cmath>

#include "genotypes/allele_sampler.hpp"
#include "genotypes/biallelic_fit.hpp"
#include "genotypes/exact_test.hpp"
#include "genotypes/heterozygote_excess.hpp"

namespace seqimpute {
namespace {

constexpr std::size_t original_data = 0;  // the resample that is not a bootstrap replicate

struct Stratum {
  int ploidy;
  std::size_t begin, end;             // its range of genotypes in the GenotypeSet
  double with_data = 0, missing = 0;  // its individuals in the current resample
  bool reported = false;              // whether it has rows in the results of the current group
  std::size_t first_row = 0;          // and where those start
};

// Works through sites, then populations, then resamples, appending to `results`. It is a class so
// that its buffers can be reused from one to the next.
class SiteEstimator {
 public:
  SiteEstimator(const Likelihoods& likelihoods, const SiteOptions& options)
      : input_(likelihoods), options_(options), samples_in_(options.populations) {
    for (std::size_t sample = 0; sample < likelihoods.samples; ++sample)
      samples_in_[options.population_of[sample]].push_back(sample);
    for (EstimatorValues* values : {&results.plugin, &results.imputation})
      values->columns = options.resamples;
    for (EstimatorValues* values :
         {&results.bayes_plugin, &results.bayes_sampled, &results.bayes_imputation})
      values->columns = options.mcmc.draws();
  }

  SiteEstimates results;

  void estimate(std::size_t site) {
    load_site(input_.sites[site]);
    for (const std::vector<std::size_t>& samples : samples_in_) {
      count_patterns(samples, input_.pattern_numbers.data() + site * input_.samples);
      for (std::size_t resample = 0; resample < options_.resamples; ++resample) {
        allow_interrupt(100 * patterns_present_.size());
        load_resample(resample);
        if (resample == original_data) {
          append_group();
          write_called_estimates();
        }
        if (!data_.empty()) write_fitted_estimates(resample);
      }
      if (options_.mcmc.draws() > 0) sample_posterior();
    }
  }

 private:
  // ---- Gathering the data ----

  void load_site(const Site& site) {
    patterns_ = input_.patterns.data() + site.begin;
    pattern_counts_.resize((site.end - site.begin) * options_.resamples);
    std::vector<int> ploidies;
    for (std::size_t k = site.begin; k < site.end; ++k) {
      const int ploidy = input_.patterns[k].ploidy;
      if (std::find(ploidies.begin(), ploidies.end(), ploidy) == ploidies.end())
        ploidies.push_back(ploidy);
    }
    std::sort(ploidies.begin(), ploidies.end());
    // Most sites have the same possible genotypes as the one before.
    if (site.alleles == set_.alleles && ploidies == ploidies_) return;

    ploidies_ = ploidies;
    set_ = GenotypeSet(site.alleles);
    strata_.clear();
    for (const int ploidy : ploidies) {
      const std::size_t begin = set_.genotypes.size();
      set_.add_all(ploidy);
      strata_.push_back({ploidy, begin, set_.genotypes.size()});
    }
  }

  // Counts the samples of one population that have each pattern, for all resamples in one pass.
  void count_patterns(const std::vector<std::size_t>& samples,
                      const std::uint32_t* pattern_numbers) {
    const std::size_t resamples = options_.resamples;
    std::fill(pattern_counts_.begin(), pattern_counts_.end(), 0);
    if (resamples == 1) {  // the usual case is faster without the inner loop
      for (const std::size_t sample : samples)
        pattern_counts_[pattern_numbers[sample]] += options_.weights[sample];
    } else {
      for (const std::size_t sample : samples) {
        std::uint32_t* __restrict counts =
            pattern_counts_.data() + pattern_numbers[sample] * resamples;
        const std::uint8_t* weights = options_.weights + sample * resamples;
        counts[original_data] += weights[original_data];
        for (std::size_t replicate = 1; replicate < resamples; ++replicate)
          counts[replicate] += weights[replicate];
      }
    }
    patterns_present_.clear();
    for (std::size_t k = 0; k * resamples < pattern_counts_.size(); ++k)
      if (pattern_count(k, original_data) > 0) patterns_present_.push_back(k);
  }

  std::uint32_t pattern_count(std::size_t pattern, std::size_t resample) const {
    return pattern_counts_[pattern * options_.resamples + resample];
  }

  Stratum& stratum_of(int ploidy) {
    return *std::find_if(strata_.begin(), strata_.end(),
                         [=](const Stratum& stratum) { return stratum.ploidy == ploidy; });
  }

  void load_resample(std::size_t resample) {
    data_.clear();
    for (Stratum& stratum : strata_) stratum.with_data = stratum.missing = 0;
    for (const std::size_t k : patterns_present_) {
      const Pattern& pattern = patterns_[k];
      const double count = pattern_count(k, resample);
      Stratum& stratum = stratum_of(pattern.ploidy);
      if (pattern.evidence == Evidence::none) {
        if (!pattern.is_absent) stratum.missing += count;
      } else if (count > 0) {
        stratum.with_data += count;
        const GenotypeLikelihood* entries = input_.entries.data();
        data_.push_back(
            {entries + pattern.begin, entries + pattern.end, stratum.begin, pattern.ploidy, count});
      }
    }
  }

  // The individuals without data whose genotypes are imputed. That needs somebody else with data.
  double imputed(const Stratum& stratum) const {
    return options_.impute_missing && !data_.empty() ? stratum.missing : 0;
  }

  // The individuals that the model's estimates average over.
  double included(const Stratum& stratum) const { return stratum.with_data + imputed(stratum); }

  // ---- Estimates that need no model ----

  std::size_t current_group() const { return results.n.size() - 1; }

  // Makes room for a new group in the results, with every estimate undefined.
  void append_group() {
    double n = 0, missing = 0;
    for (Stratum& stratum : strata_) {
      n += included(stratum);
      missing += stratum.missing;
      // A group with no data at all still gets rows, for the ploidies of its missing individuals.
      stratum.reported = data_.empty() ? stratum.missing > 0 : included(stratum) > 0;
      if (!stratum.reported) continue;
      const std::size_t genotypes = stratum.end - stratum.begin;
      results.stratum_group.push_back(results.n.size());
      results.stratum_ploidy.push_back(stratum.ploidy);
      results.stratum_n.push_back(included(stratum));
      results.stratum_size.push_back(genotypes);
      stratum.first_row = results.called.size();
      results.called.resize(stratum.first_row + genotypes, NAN);
    }
    results.n.push_back(n);
    results.n_missing.push_back(missing);
    results.converged.push_back(1);
    for (Vector* column :
         {&results.het_called, &results.f, &results.f_weight, &results.lrt, &results.exact_p})
      column->push_back(NAN);
    for (EstimatorValues* values : results.all_estimators()) {
      values->heterozygosity.resize(results.n.size() * values->columns, NAN);
      values->genotype_frequencies.resize(results.called.size() * values->columns, NAN);
    }
    results.frequencies.resize(results.frequencies.size() + set_.alleles, NAN);
  }

  // Gives each individual its most likely genotype. If several tie, each gets an equal share.
  void write_called_estimates() {
    const auto is_most_likely = [](const GenotypeLikelihood& entry) { return entry.value == 1; };
    genotype_counts_.assign(set_.genotypes.size(), 0);
    for (const Observation& observation : data_) {
      const double ties = std::count_if(observation.begin(), observation.end(), is_most_likely);
      for (const GenotypeLikelihood& entry : observation)
        if (is_most_likely(entry))
          genotype_counts_[observation.index_of(entry)] += observation.count / ties;
    }
    const auto with_data = [](const Stratum& stratum) { return stratum.with_data; };
    results.het_called.back() = write_frequencies(results.called.data(), 1, with_data);
    if (options_.test_hardy_weinberg && set_.alleles == 2) results.exact_p.back() = exact_p_value();
  }

  // The test uses the complete diploid calls. It is undefined if any diploid has likelihoods.
  double exact_p_value() const {
    double counts[3] = {};
    for (const std::size_t k : patterns_present_) {
      const Pattern& pattern = patterns_[k];
      if (pattern.ploidy != 2) continue;
      if (pattern.evidence == Evidence::likelihoods) return NAN;
      if (pattern.size() == 1)
        counts[input_.entries[pattern.begin].genotype] += pattern_count(k, original_data);
    }
    if (counts[0] + counts[1] + counts[2] == 0) return NAN;
    return exact_test(counts[0], counts[1], counts[2]);
  }

  // ---- Estimates from the model ----

  void write_fitted_estimates(std::size_t resample) {
    const FrequencyFit fit = fit_model(resample);
    if (!fit.converged) results.converged.back() = 0;
    if (resample == original_data)
      std::copy(fit.frequencies.begin(), fit.frequencies.end(),
                results.frequencies.end() - set_.alleles);
    genotype_probabilities(set_, fit, probabilities_);
    count_by_plugin(probabilities_);
    write_column(results.plugin, resample);
    count_by_imputation(probabilities_);
    write_column(results.imputation, resample);
  }

  // Returns the fit of the chosen model. For the original data, it also records f and its test.
  FrequencyFit fit_model(std::size_t resample) {
    const bool biallelic = set_.alleles == 2 && set_.highest_ploidy <= 2;
    if (biallelic) biallelic_.load(data_);
    FrequencyFit hardy_weinberg = biallelic
                                      ? biallelic_.fit_hardy_weinberg()
                                      : fit_hardy_weinberg(set_, data_, Vector(set_.alleles, 1));

    const bool needs_f =
        options_.inbreeding_model || (options_.test_hardy_weinberg && resample == original_data);
    const auto is_diploid = [](const Observation& observation) { return observation.ploidy == 2; };
    if (!needs_f || std::none_of(data_.begin(), data_.end(), is_diploid)) return hardy_weinberg;

    FrequencyFit inbreeding;
    if (biallelic) inbreeding = biallelic_.fit_inbreeding(hardy_weinberg);
    if (!biallelic || !inbreeding.converged)
      inbreeding = fit_inbreeding(set_, data_, hardy_weinberg);
    if (set_.alleles > 2) allow_greater_excess(set_, data_, hardy_weinberg, inbreeding);
    const double gain = compare_fits(set_, data_, hardy_weinberg, inbreeding);
    if (resample == original_data) {
      double heterozygosity = 0;
      for (const double frequency : inbreeding.frequencies)
        heterozygosity += frequency * (1 - frequency);
      results.f.back() = heterozygosity > 0 ? inbreeding.f : NAN;
      results.f_weight.back() = heterozygosity;
      results.lrt.back() = 2 * gain;
    }
    return options_.inbreeding_model ? inbreeding : hardy_weinberg;
  }

  void sample_posterior() {
    load_resample(original_data);
    if (data_.empty()) return;
    AlleleSampler sampler(set_, data_, options_.prior, options_.inbreeding_model,
                          options_.seeds[current_group()]);
    // For an individual without data, every genotype has the same likelihood.
    std::vector<GenotypeLikelihood> flat;
    if (options_.impute_missing)
      for (std::size_t g = 0; g < set_.genotypes.size(); ++g) flat.push_back({g, 1});

    run_gibbs(options_.mcmc, sampler, [&](std::size_t draw) {
      count_by_plugin(sampler.probabilities);
      write_column(results.bayes_plugin, draw);
      count_by_imputation(sampler.probabilities);
      write_column(results.bayes_imputation, draw);

      genotype_counts_ = sampler.genotype_counts;
      for (const Stratum& stratum : strata_) {
        if (imputed(stratum) == 0) continue;
        const Observation without_data{flat.data() + stratum.begin, flat.data() + stratum.end, 0,
                                       stratum.ploidy, imputed(stratum)};
        sampler.draw_genotypes(without_data, genotype_counts_);
      }
      write_column(results.bayes_sampled, draw);
    });
  }

  // The plug-in estimate: the genotypes that the model expects in any individuals.
  void count_by_plugin(const Vector& probabilities) {
    for (const Stratum& stratum : strata_)
      for (std::size_t g = stratum.begin; g < stratum.end; ++g)
        genotype_counts_[g] = included(stratum) * probabilities[g];
  }

  // The imputation estimate: the genotypes that it expects in these individuals, given their data.
  // For those without data, that is just the model's distribution.
  void count_by_imputation(const Vector& probabilities) {
    for (const Stratum& stratum : strata_)
      for (std::size_t g = stratum.begin; g < stratum.end; ++g)
        genotype_counts_[g] = imputed(stratum) * probabilities[g];
    add_expected_counts(data_, probabilities, genotype_counts_);
  }

  // ---- Turning `genotype_counts_` into results ----

  void write_column(EstimatorValues& values, std::size_t column) {
    const auto individuals_in = [this](const Stratum& stratum) { return included(stratum); };
    const double heterozygosity = write_frequencies(values.genotype_frequencies.data() + column,
                                                    values.columns, individuals_in);
    values.heterozygosity[current_group() * values.columns + column] = heterozygosity;
  }

  // Divides each genotype's count by the individuals in its stratum, and writes it to
  // column[row * stride]. Returns the proportion of heterozygotes among all but the haploids.
  template <typename Individuals>
  double write_frequencies(double* column, std::size_t stride, Individuals individuals_in) const {
    double heterozygotes = 0, individuals = 0;
    for (const Stratum& stratum : strata_) {
      if (!stratum.reported) continue;
      for (std::size_t g = stratum.begin; g < stratum.end; ++g) {
        const std::size_t row = stratum.first_row + g - stratum.begin;
        column[row * stride] = genotype_counts_[g] / individuals_in(stratum);
        if (!set_.genotypes[g].homozygous()) heterozygotes += genotype_counts_[g];
      }
      if (stratum.ploidy > 1) individuals += individuals_in(stratum);
    }
    return heterozygotes / individuals;
  }

  const Likelihoods& input_;
  const SiteOptions& options_;
  std::vector<std::vector<std::size_t>> samples_in_;  // each population

  // Of the current site
  const Pattern* patterns_ = nullptr;
  std::vector<int> ploidies_;
  GenotypeSet set_{0};
  std::vector<Stratum> strata_;

  // Of the current population
  std::vector<std::uint32_t> pattern_counts_;  // [pattern][resample]
  std::vector<std::size_t> patterns_present_;

  // Of the current resample
  Observations data_;
  BiallelicFitter biallelic_;
  Vector probabilities_, genotype_counts_;
};

}  // namespace

SiteEstimates estimate_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                             const SiteOptions& options) {
  SiteEstimator estimator(likelihoods, options);
  for (const std::size_t site : sites) estimator.estimate(site);
  return std::move(estimator.results);
}

}  // namespace seqimpute

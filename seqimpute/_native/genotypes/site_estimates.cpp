#include "genotypes/site_estimates.hpp"

#include <cmath>

#include "genotypes/allele_sampler.hpp"
#include "genotypes/biallelic_fit.hpp"
#include "genotypes/exact_test.hpp"

namespace seqimpute {
namespace {

// The individuals of one ploidy at a site, and their part of the GenotypeSet.
struct Stratum {
  int ploidy;
  std::size_t first, end;
  double with_data = 0, missing = 0;  // in the current draw
  bool reported = false;
  std::size_t row = 0;  // of its first genotype in the Estimates
};

class Estimator {
 public:
  Estimator(const Likelihoods& likelihoods, const EstimateOptions& options)
      : input_(likelihoods), options_(options), members_(options.populations) {
    for (std::size_t sample = 0; sample < likelihoods.samples; ++sample)
      members_[options.population_of[sample]].push_back(sample);
    for (Draws* draws : out.all_draws()) draws->count = options.chains.draws();
    out.plugin.count = out.imputation.count = options.draws;
  }

  Estimates out;

  void estimate(std::size_t site) {
    prepare(input_.sites[site]);
    for (const auto& members : members_) {
      tally(members, input_.pattern_of.data() + site * input_.samples);
      for (std::size_t draw = 0; draw < options_.draws; ++draw) {
        checkpoint(100 * seen_.size());
        gather(draw);
        if (draw == 0) begin_group();
        if (data_.empty()) continue;
        const Fit fit = fit_model(draw == 0);
        report(fit, draw);
        out.converged.back() &= fit.converged;
      }
      if (options_.chains.draws()) sample_posterior();
    }
  }

 private:
  void prepare(const Site& site) {
    patterns_ = input_.patterns.data() + site.first;
    tallies_.resize((site.end - site.first) * options_.draws);
    std::vector<int> ploidies;
    for (std::size_t k = site.first; k < site.end; ++k) {
      const int ploidy = input_.patterns[k].ploidy;
      if (!std::count(ploidies.begin(), ploidies.end(), ploidy)) ploidies.push_back(ploidy);
    }
    std::sort(ploidies.begin(), ploidies.end());
    if (site.alleles == set_.alleles && ploidies == ploidies_) return;
    ploidies_ = ploidies;
    set_ = GenotypeSet(site.alleles);
    strata_.clear();
    for (const int ploidy : ploidies) {
      const std::size_t first = set_.genotypes.size();
      set_.add_all(ploidy);
      strata_.push_back({ploidy, first, set_.genotypes.size()});
    }
  }

  // How many of the population show each pattern, in each draw.
  void tally(const std::vector<std::size_t>& members, const std::uint32_t* pattern_of) {
    const std::size_t draws = options_.draws;
    std::fill(tallies_.begin(), tallies_.end(), 0);
    for (const std::size_t sample : members) {
      std::uint32_t* __restrict tally = tallies_.data() + pattern_of[sample] * draws;
      const std::uint8_t* weights = options_.weights + sample * draws;
      tally[0] += weights[0];
      for (std::size_t draw = 1; draw < draws; ++draw) tally[draw] += weights[draw];
    }
    seen_.clear();
    for (std::size_t k = 0; k * draws < tallies_.size(); ++k)
      if (tallies_[k * draws]) seen_.push_back(k);
  }

  Stratum& stratum_of(int ploidy) {
    return *std::find_if(strata_.begin(), strata_.end(),
                         [=](const Stratum& stratum) { return stratum.ploidy == ploidy; });
  }

  void gather(std::size_t draw) {
    data_.clear();
    for (Stratum& stratum : strata_) stratum.with_data = stratum.missing = 0;
    for (const std::size_t k : seen_) {
      const Pattern& pattern = patterns_[k];
      const double weight = tallies_[k * options_.draws + draw];
      Stratum& stratum = stratum_of(pattern.ploidy);
      if (pattern.evidence == Evidence::none) {
        stratum.missing += weight;
      } else if (weight > 0) {
        stratum.with_data += weight;
        const Entry* entries = input_.entries.data();
        data_.push_back({entries + pattern.first, entries + pattern.end, stratum.first,
                         pattern.ploidy, weight});
      }
    }
  }

  // The individuals that the imputation estimate averages over.
  double counted(const Stratum& stratum) const {
    return stratum.with_data + (options_.impute_missing && !data_.empty() ? stratum.missing : 0);
  }

  // Adds the group with all estimates undefined, then fills in what needs no fit.
  void begin_group() {
    double n = 0, missing = 0;
    for (Stratum& stratum : strata_) {
      n += counted(stratum), missing += stratum.missing;
      stratum.reported = (data_.empty() ? stratum.missing : counted(stratum)) > 0;
      if (!stratum.reported) continue;
      out.stratum_group.push_back(out.n.size());
      out.stratum_ploidy.push_back(stratum.ploidy);
      out.stratum_n.push_back(counted(stratum));
      out.stratum_size.push_back(stratum.end - stratum.first);
      stratum.row = out.called.size();
      out.called.resize(stratum.row + stratum.end - stratum.first, NAN);
    }
    out.n.push_back(n), out.n_missing.push_back(missing), out.converged.push_back(true);
    for (auto* column : {&out.het_called, &out.f, &out.f_weight, &out.lrt, &out.exact_p})
      column->push_back(NAN);
    for (Draws* draws : out.all_draws()) {
      draws->het.resize(out.n.size() * draws->count, NAN);
      draws->genotypes.resize(out.called.size() * draws->count, NAN);
    }
    out.frequencies.resize(out.frequencies.size() + set_.alleles, NAN);

    sums_.assign(set_.genotypes.size(), 0);
    for (const Observation& observation : data_) {
      const auto likeliest = [](const Entry& entry) { return entry.value == 1; };
      const double ties = std::count_if(observation.begin(), observation.end(), likeliest);
      for (const Entry& entry : observation)
        if (likeliest(entry))
          sums_[observation.offset + entry.genotype] += observation.weight / ties;
    }
    out.het_called.back() =
        write_means(out.called.data(), 1, [](const Stratum& stratum) { return stratum.with_data; });
    if (options_.test && set_.alleles == 2) out.exact_p.back() = exact_p();
  }

  // Over the full diploid calls, unless some diploid has likelihoods instead.
  double exact_p() const {
    double counts[3] = {};
    for (const std::size_t k : seen_) {
      const Pattern& pattern = patterns_[k];
      if (pattern.ploidy != 2) continue;
      if (pattern.evidence == Evidence::likelihoods) return NAN;
      if (pattern.end - pattern.first == 1)
        counts[input_.entries[pattern.first].genotype] += tallies_[k * options_.draws];
    }
    return counts[0] + counts[1] + counts[2] ? exact_test(counts[0], counts[1], counts[2]) : NAN;
  }

  Fit fit_model(bool is_data) {
    const bool biallelic = set_.alleles == 2 && set_.highest_ploidy <= 2;
    if (biallelic) biallelic_.load(data_);
    Fit null = biallelic ? biallelic_.hardy_weinberg()
                         : fit_hardy_weinberg(set_, data_, Vector(set_.alleles, 1));
    const auto diploid = [](const Observation& observation) { return observation.ploidy == 2; };
    if (!(options_.inbreeding_model || (options_.test && is_data)) ||
        std::none_of(data_.begin(), data_.end(), diploid))
      return null;

    Fit inbred = biallelic ? biallelic_.inbreeding(null) : Fit{{}, 0, false};
    if (!inbred.converged) inbred = fit_inbreeding(set_, data_, null);
    const double gain = gain_over(set_, data_, null, inbred);
    if (is_data) {
      double heterozygosity = 0;
      for (const double frequency : inbred.frequencies)
        heterozygosity += frequency * (1 - frequency);
      out.f.back() = heterozygosity > 0 ? inbred.f : NAN;
      out.f_weight.back() = heterozygosity;
      out.lrt.back() = 2 * gain;
    }
    return options_.inbreeding_model ? inbred : null;
  }

  void report(const Fit& fit, std::size_t draw) {
    if (draw == 0)
      std::copy_backward(fit.frequencies.begin(), fit.frequencies.end(), out.frequencies.end());
    genotype_probabilities(set_, fit, probabilities_);
    sum_plugin(probabilities_);
    write(out.plugin, draw);
    sum_imputation(probabilities_);
    write(out.imputation, draw);
  }

  void sample_posterior() {
    gather(0);
    if (data_.empty()) return;
    const std::uint64_t key = options_.keys[out.n.size() - 1];
    AlleleSampler sampler(set_, data_, options_.prior, options_.inbreeding_model, key);
    std::vector<Entry> anything;  // what an individual without data may be
    for (std::size_t g = 0; options_.impute_missing && g < set_.genotypes.size(); ++g)
      anything.push_back({g, 1});
    options_.chains.run(sampler, [&](std::size_t draw) {
      sum_plugin(sampler.probabilities);
      write(out.bayes_plugin, draw);
      sum_imputation(sampler.probabilities);
      write(out.bayes_imputation, draw);
      sums_ = sampler.counts;
      for (const Stratum& stratum : strata_) {
        if (const double missing = counted(stratum) - stratum.with_data)
          sampler.deal({anything.data() + stratum.first, anything.data() + stratum.end, 0,
                        stratum.ploidy, missing},
                       sums_);
      }
      write(out.bayes_sampled, draw);
    });
  }

  void sum_plugin(const Vector& probabilities) {
    for (const Stratum& stratum : strata_)
      for (std::size_t g = stratum.first; g < stratum.end; ++g)
        sums_[g] = counted(stratum) * probabilities[g];
  }

  // With no data, an individual's posterior is the fitted distribution.
  void sum_imputation(const Vector& probabilities) {
    for (const Stratum& stratum : strata_)
      for (std::size_t g = stratum.first; g < stratum.end; ++g)
        sums_[g] = (counted(stratum) - stratum.with_data) * probabilities[g];
    add_posteriors(data_, probabilities, sums_);
  }

  void write(Draws& to, std::size_t draw) {
    const auto size = [this](const Stratum& stratum) { return counted(stratum); };
    to.het[(out.n.size() - 1) * to.count + draw] =
        write_means(to.genotypes.data() + draw, to.count, size);
  }

  // Writes `sums_` over each stratum's size. Returns the share of heterozygotes, haploids aside.
  template <typename Size>
  double write_means(double* column, std::size_t stride, Size size) const {
    double heterozygotes = 0, individuals = 0;
    for (const Stratum& stratum : strata_) {
      if (!stratum.reported) continue;
      for (std::size_t g = stratum.first; g < stratum.end; ++g) {
        column[(stratum.row + g - stratum.first) * stride] = sums_[g] / size(stratum);
        if (!set_.genotypes[g].homozygous()) heterozygotes += sums_[g];
      }
      if (stratum.ploidy > 1) individuals += size(stratum);
    }
    return heterozygotes / individuals;
  }

  const Likelihoods& input_;
  const EstimateOptions& options_;
  std::vector<std::vector<std::size_t>> members_;

  // Of the site
  const Pattern* patterns_ = nullptr;
  std::vector<int> ploidies_;
  GenotypeSet set_{0};
  std::vector<Stratum> strata_;
  // Of the population
  std::vector<std::uint32_t> tallies_;
  std::vector<std::size_t> seen_;
  // Of the draw
  Observations data_;
  BiallelicFitter biallelic_;
  Vector probabilities_, sums_;
};

}  // namespace

Estimates estimate_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                         const EstimateOptions& options) {
  Estimator estimator(likelihoods, options);
  for (const std::size_t site : sites) estimator.estimate(site);
  return std::move(estimator.out);
}

}  // namespace seqimpute

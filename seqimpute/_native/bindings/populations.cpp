// The bindings for the sites of populations: their estimates, the shared model, and diversity.
#include <nanobind/stl/optional.h>

#include "bindings/bindings.hpp"
#include "genotypes/diversity.hpp"
#include "genotypes/shared_fit.hpp"
#include "genotypes/site_estimates.hpp"

namespace seqimpute {
namespace {

using Sites = std::vector<std::size_t>;
using Doubles = InputArray<double>;
using Matrix = InputArray<double, nb::ndim<2>>;
using Weights = InputArray<std::uint8_t, nb::ndim<2>>;
// The grid's points, each population's prior, and each sample's inbreeding coefficient.
using ModelArrays = std::tuple<Doubles, Matrix, Doubles>;

Samples to_samples(const Likelihoods& likelihoods, const Sites& sites,
                   const InputArray<std::int32_t>& population_of, const Weights& weights) {
  require(population_of.size() == likelihoods.samples, "one population for each sample");
  require(weights.shape(0) == likelihoods.samples && weights.shape(1) > 0,
          "weights for each sample");
  for (const std::size_t site : sites) require(site < likelihoods.sites.size(), "no such site");
  const auto [lowest, highest] =
      std::minmax_element(population_of.data(), population_of.data() + population_of.size());
  require(*lowest >= 0, "a population is negative");
  return {population_of.data(), std::size_t(*highest) + 1, weights.data(), weights.shape(1)};
}

SharedModel to_model(const ModelArrays& arrays, const Likelihoods& likelihoods,
                     const Samples& samples) {
  const auto& [points, priors, inbreeding] = arrays;
  require(points.size() > 1 && priors.shape(1) == points.size(), "a weight for each point");
  require(priors.shape(0) == samples.populations, "a prior for each population");
  require(inbreeding.size() == likelihoods.samples, "an F for each sample");
  for (std::size_t sample = 0; sample < likelihoods.samples; ++sample)
    require(samples.weight(sample, original_data) == 1, "each sample counts once in the data");
  return {points.data(), points.size(), priors.data(), inbreeding.data()};
}

class Arrays {
 public:
  template <typename T>
  void add(const std::string& name, std::vector<T>& values) {
    dict[name.c_str()] = to_numpy(std::move(values));
  }

  nb::dict dict;
};

nb::dict to_dict(SiteEstimates estimates) {
  Arrays arrays;
  arrays.add("n", estimates.n);
  arrays.add("n_missing", estimates.n_missing);
  arrays.add("converged", estimates.converged);
  arrays.add("het_called", estimates.het_called);
  arrays.add("het_variance", estimates.het_variance);
  arrays.add("f", estimates.f);
  arrays.add("f_weight", estimates.f_weight);
  arrays.add("lrt", estimates.lrt);
  arrays.add("exact_p", estimates.exact_p);
  arrays.add("monomorphic", estimates.monomorphic);
  arrays.add("frequencies", estimates.frequencies);
  arrays.add("stratum_group", estimates.stratum_group);
  arrays.add("stratum_ploidy", estimates.stratum_ploidy);
  arrays.add("stratum_n", estimates.stratum_n);
  arrays.add("stratum_size", estimates.stratum_size);
  arrays.add("called", estimates.called);
  arrays.add("individual_sums", estimates.individual_sums);
  arrays.add("sample_ploidies", estimates.sample_ploidies);
  arrays.add("sample_genotypes", estimates.sample_genotypes);

  const auto add_estimator = [&](const std::string& name, EstimatorValues& values) {
    arrays.add(name, values.genotype_frequencies);
    arrays.add("het_" + name, values.heterozygosity);
  };
  add_estimator("plugin", estimates.plugin);
  add_estimator("imputation", estimates.imputation);
  add_estimator("bayes_plugin", estimates.bayes_plugin);
  add_estimator("bayes_sampled", estimates.bayes_sampled);
  add_estimator("bayes_imputation", estimates.bayes_imputation);
  return arrays.dict;
}

nb::dict py_estimate_sites(const Likelihoods& likelihoods, const Sites& sites,
                           InputArray<std::int32_t> population_of, Weights weights,
                           bool inbreeding_model, bool test_hardy_weinberg, bool impute_missing,
                           const McmcSettings& mcmc, double prior, InputArray<std::uint64_t> seeds,
                           const std::optional<ModelArrays>& shared, bool sum_individuals,
                           bool list_genotypes, CpuPath path) {
  require_supported(path);
  SiteOptions options;
  options.samples = to_samples(likelihoods, sites, population_of, weights);
  require(mcmc.draws() == 0 || seeds.size() == sites.size() * options.samples.populations,
          "a seed for each group");
  if (shared) options.shared = to_model(*shared, likelihoods, options.samples);
  options.inbreeding_model = inbreeding_model;
  options.test_hardy_weinberg = test_hardy_weinberg;
  options.impute_missing = impute_missing;
  options.sum_individuals = sum_individuals;
  options.list_genotypes = list_genotypes;
  options.mcmc = mcmc;
  options.prior = prior;
  options.seeds = seeds.data();
  options.path = path;
  return to_dict(without_gil([&] { return estimate_sites(likelihoods, sites, options); }));
}

nb::tuple py_likelihood_polynomials(const Likelihoods& likelihoods, const Sites& sites,
                                    InputArray<std::int32_t> population_of, Weights weights) {
  const Samples samples = to_samples(likelihoods, sites, population_of, weights);
  LikelihoodPolynomials found =
      without_gil([&] { return likelihood_polynomials(likelihoods, sites, samples); });
  return nb::make_tuple(to_numpy(std::move(found.values)), to_numpy(std::move(found.terms)),
                        to_numpy(std::move(found.carriers)));
}

using Polynomials = InputArray<float, nb::shape<-1, -1, 2, -1>>;

StoredSites to_stored(const Polynomials& polynomials, const Doubles& inbreeding,
                      const Doubles& points, CpuPath path) {
  require_supported(path);
  require(points.size() > 1 && polynomials.shape(3) >= 3, "too few points or terms");
  require(inbreeding.size() == polynomials.shape(1), "an F for each individual");
  return {polynomials.data(), polynomials.shape(0), polynomials.shape(1), polynomials.shape(3),
          inbreeding.data()};
}

OutputArray<double> py_likelihoods_on_grid(Polynomials polynomials, Doubles inbreeding,
                                           Doubles points, CpuPath path) {
  const StoredSites stored = to_stored(polynomials, inbreeding, points, path);
  FrequencyGrid grid(points.data(), points.size(), path);
  return to_numpy(without_gil([&] { return likelihoods_on_grid(stored, grid); }));
}

OutputArray<double> py_inbreeding_scores(Polynomials polynomials, Doubles inbreeding,
                                         Doubles points, Matrix posteriors, Doubles weights,
                                         CpuPath path) {
  const StoredSites stored = to_stored(polynomials, inbreeding, points, path);
  require(posteriors.shape(0) == stored.sites && posteriors.shape(1) == points.size() &&
              weights.size() == stored.sites,
          "a posterior and a weight for each site");
  FrequencyGrid grid(points.data(), points.size(), path);
  return to_numpy(without_gil(
      [&] { return inbreeding_scores(stored, posteriors.data(), weights.data(), grid); }));
}

nb::dict py_group_diversity(const Likelihoods& likelihoods, const Sites& sites,
                            InputArray<std::int32_t> population_of, Weights weights,
                            const ModelArrays& shared, MissingRule rule, bool with_spectra,
                            CpuPath path) {
  require_supported(path);
  const Samples samples = to_samples(likelihoods, sites, population_of, weights);
  SharedModel model = to_model(shared, likelihoods, samples);
  if (!with_spectra) model.priors = nullptr;
  GroupDiversity found =
      without_gil([&] { return group_diversity(likelihoods, sites, samples, model, rule, path); });
  Arrays arrays;
  arrays.add("copies", found.copies);
  arrays.add("diploids", found.diploids);
  arrays.add("inbreeding", found.inbreeding);
  arrays.add("whole_copies", found.whole_copies);
  arrays.add("called_copies", found.called_copies);
  arrays.add("called_matches", found.called_matches);
  arrays.add("called_fixed", found.called_fixed);
  arrays.add("uncertain", found.uncertain);
  arrays.add("likelihoods", found.likelihoods);
  arrays.add("matches", found.matches);
  arrays.add("fixed", found.fixed);
  arrays.add("shares", found.shares);
  arrays.add("called_counts", found.called_counts);
  arrays.add("counts", found.counts);
  arrays.add("spectra", found.spectra);
  return arrays.dict;
}

}  // namespace

void bind_populations(nb::module_& module) {
  nb::enum_<MissingRule>(module, "MissingRule")
      .value("skip", MissingRule::skip)
      .value("impute", MissingRule::impute)
      .value("auto", MissingRule::impute_beside_likelihoods);
  module.attr("SUM_UNIT") = sum_unit;

  using nb::arg;
  module.def("estimate_sites", py_estimate_sites, arg(), arg(), arg(), arg(), arg(), arg(), arg(),
             arg(), arg(), arg(), arg("shared") = nb::none(), arg("sum_individuals") = false,
             arg("list_genotypes") = false, arg("path") = CpuPath::portable);
  module.def("likelihood_polynomials", py_likelihood_polynomials);
  module.def("likelihoods_on_grid", py_likelihoods_on_grid);
  module.def("inbreeding_scores", py_inbreeding_scores);
  module.def("group_diversity", py_group_diversity);
}

}  // namespace seqimpute

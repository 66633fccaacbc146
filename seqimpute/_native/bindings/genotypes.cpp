// The kernels that scan genotype files and fit their sites.
#include "bindings/bindings.hpp"
#include "genotypes/genotype_space.hpp"
#include "io/scanners.hpp"
#include "genotypes/site_estimates.hpp"

namespace seqimpute {
namespace {

// Each record's bytes, where its samples start and end in them, and its number of alleles.
using RecordList = std::vector<std::tuple<nb::bytes, std::size_t, std::size_t, std::int32_t>>;
using Places = Input<std::int32_t>;
template <typename Key>
using Fields = std::vector<std::tuple<Key, Scale, bool>>;

template <typename Scan>
Likelihoods scan_with(const RecordList& list, const Places& places, Scan scan) {
  Records records{{}, {}, places.data(), places.size(), 0};
  for (const auto& [bytes, start, end, alleles] : list) {
    require(start <= end && end <= bytes.size() && alleles > 0, "a record is out of range");
    records.data.emplace_back(bytes.c_str() + start, end - start);
    records.alleles.push_back(alleles);
  }
  for (std::size_t column = 0; column < places.size(); ++column)
    if (places(column) >= 0) require(std::size_t(places(column)) == records.kept++, "bad places");
  require(records.kept > 0, "no sample is kept");
  nb::gil_scoped_release released;
  return scan(records);
}

template <typename Key>
auto field_scanner(Likelihoods (*scan)(const Records&, const Wanted<Key>&)) {
  return [scan](const RecordList& list, Places places, std::tuple<Key, Key, Key> keys,
                const Fields<Key>& fields) {
    Wanted<Key> wanted{std::get<0>(keys), std::get<1>(keys), std::get<2>(keys), {}};
    for (const auto& [key, scale, local] : fields)
      wanted.likelihoods.push_back({key, scale, local});
    return scan_with(list, places, [&](const Records& records) { return scan(records, wanted); });
  };
}

std::pair<int, Output<double>> of_sample(const Likelihoods& all, std::size_t site,
                                         std::size_t sample) {
  require(site < all.sites.size() && sample < all.samples, "no such site or sample");
  const Pattern& pattern =
      all.patterns[all.sites[site].first + all.pattern_of[site * all.samples + sample]];
  std::vector<double> values(genotype_count(all.sites[site].alleles, pattern.ploidy),
                             pattern.evidence == Evidence::none);
  for (std::size_t k = pattern.first; k < pattern.end; ++k)
    values[all.entries[k].genotype] = all.entries[k].value;
  return {pattern.ploidy, hand_over(std::move(values))};
}

// From a scan of calls alone. A half call's last entry of value 1 is its allele's homozygote.
Output<std::int32_t> diploid_calls(const Likelihoods& all) {
  constexpr int not_diploid = -2;
  std::vector<std::int32_t> calls;
  for (std::size_t at = 0; at < all.pattern_of.size(); ++at) {
    const Pattern& pattern = all.patterns[all.sites[at / all.samples].first + all.pattern_of[at]];
    int low = missing_allele, high = missing_allele;
    for (std::size_t k = pattern.first; k < pattern.end; ++k) {
      if (all.entries[k].value < 1) continue;
      const std::size_t index = all.entries[k].genotype;
      for (high = 0; genotype_count(high + 1, 2) <= index;) ++high;
      if (pattern.end - pattern.first == 1) low = index - genotype_count(high, 2);
    }
    if (pattern.ploidy != 2 && pattern.evidence != Evidence::none) low = high = not_diploid;
    calls.insert(calls.end(), {low, high});
  }
  return hand_over(std::move(calls));
}

nb::dict bind_estimate_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                             Input<std::int32_t> population_of,
                             Input<std::uint8_t, nb::ndim<2>> weights, bool inbreeding_model,
                             bool test, bool impute_missing, const Chains& chains, double prior,
                             Input<std::uint64_t> keys) {
  require(population_of.size() == likelihoods.samples, "one population for each sample");
  require(weights.shape(0) == likelihoods.samples && weights.shape(1), "weights for each sample");
  for (const std::size_t site : sites) require(site < likelihoods.sites.size(), "no such site");
  const auto [lowest, highest] =
      std::minmax_element(population_of.data(), population_of.data() + population_of.size());
  require(*lowest >= 0, "a population is negative");
  require(!chains.draws() || keys.size() == sites.size() * (*highest + 1), "a key for each group");
  Estimates found;
  {
    nb::gil_scoped_release released;
    found = estimate_sites(
        likelihoods, sites,
        {population_of.data(), std::size_t(*highest) + 1, weights.data(), weights.shape(1),
         inbreeding_model, test, impute_missing, chains, prior, keys.data()});
  }
  nb::dict arrays;
  const auto give = [&](const char* name, auto& values) {
    arrays[name] = hand_over(std::move(values));
  };
  give("n", found.n);
  give("n_missing", found.n_missing);
  give("converged", found.converged);
  give("het_called", found.het_called);
  give("f", found.f);
  give("f_weight", found.f_weight);
  give("lrt", found.lrt);
  give("exact_p", found.exact_p);
  give("frequencies", found.frequencies);
  give("stratum_group", found.stratum_group);
  give("stratum_ploidy", found.stratum_ploidy);
  give("stratum_n", found.stratum_n);
  give("stratum_size", found.stratum_size);
  give("called", found.called);
  const auto give_draws = [&](const std::string& name, Draws& draws) {
    give(name.c_str(), draws.genotypes);
    give(("het_" + name).c_str(), draws.het);
  };
  give_draws("plugin", found.plugin);
  give_draws("imputation", found.imputation);
  give_draws("bayes_plugin", found.bayes_plugin);
  give_draws("bayes_sampled", found.bayes_sampled);
  give_draws("bayes_imputation", found.bayes_imputation);
  return arrays;
}

void bind_scan_error(nb::module_& module) {
  PyObject* type = PyErr_NewException("seqimpute._native.kernels.ScanError", nullptr, nullptr);
  module.attr("ScanError") = nb::steal(type);
  const auto translate = [](const std::exception_ptr& thrown, void* type) {
    try {
      std::rethrow_exception(thrown);
    } catch (const ScanError& error) {
      const nb::bytes cause(error.cause.data(), error.cause.size());
      PyErr_SetObject(static_cast<PyObject*>(type),
                      nb::make_tuple(cause, error.site, error.sample).ptr());
    }
  };
  nb::register_exception_translator(translate, type);
}

}  // namespace

void bind_genotypes(nb::module_& module) {
  bind_scan_error(module);
  nb::enum_<Scale>(module, "Scale")
      .value("phred", Scale::phred)
      .value("log10", Scale::log10)
      .value("log", Scale::log)
      .value("linear", Scale::linear)
      .value("posterior", Scale::posterior);
  nb::class_<Likelihoods>(module, "Likelihoods")
      .def_ro("wrong_lengths", &Likelihoods::wrong_lengths)
      .def_ro("phred_for_log10", &Likelihoods::phred_for_log10)
      .def_ro("sites_without_any", &Likelihoods::sites_without_any)
      .def_ro("contradictory_sites", &Likelihoods::contradictory_sites)
      .def_ro("highest_ploidy", &Likelihoods::highest_ploidy)
      .def_ro("sites_without_field", &Likelihoods::sites_without_field)
      .def("of_sample", of_sample)
      .def("diploid_calls", diploid_calls);

  module.def("scan_vcf", field_scanner(scan_vcf));
  module.def("scan_bcf", field_scanner(scan_bcf));
  module.def("scan_beagle", [](const RecordList& list, Places places) {
    return scan_with(list, places, scan_beagle);
  });
  module.def("scan_doubles",
             [](const RecordList& list, Places places, std::size_t width, Scale scale) {
               require(width > 0, "a sample needs a value");
               return scan_with(list, places, [=](const Records& records) {
                 return scan_doubles(records, width, scale);
               });
             });
  module.def("estimate_sites", bind_estimate_sites);
}

}  // namespace seqimpute

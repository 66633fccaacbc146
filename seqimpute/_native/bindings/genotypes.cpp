// The bindings for genotypes/: likelihoods, phenotypes and haplotypes.
#include <algorithm>
#include <cmath>

#include "bindings/bindings.hpp"
#include "genotypes/haplotype_annealing.hpp"
#include "genotypes/haplotype_search.hpp"
#include "genotypes/phenotype_model.hpp"

namespace seqimpute {
namespace {

// ---- Likelihoods ----

nb::tuple py_of_sample(const Likelihoods& likelihoods, std::size_t site, std::size_t sample) {
  require(site < likelihoods.sites.size() && sample < likelihoods.samples,
          "no such site or sample");
  const int ploidy = likelihoods.pattern_of(site, sample).ploidy;
  return nb::make_tuple(ploidy, to_numpy(likelihoods.of_sample(site, sample)));
}

OutputArray<std::int32_t> py_diploid_calls(const Likelihoods& likelihoods) {
  return to_numpy(likelihoods.diploid_calls());
}

// ---- Phenotypes ----

void construct_phenotype_model(PhenotypeModel* self, int alleles,
                               InputArray<std::int32_t, nb::shape<-1, 2>> genotypes,
                               InputArray<std::int64_t> ends, InputArray<std::int64_t> members,
                               InputArray<double> likelihoods) {
  PhenotypeModel model{GenotypeSet(alleles), {}, {}};
  for (std::size_t g = 0; g < genotypes.shape(0); ++g) {
    const int low = genotypes(g, 0), high = genotypes(g, 1);
    require(0 <= low && low <= high && high < alleles, "a genotype is out of range");
    model.set.add({low, high});
  }
  require(members.size() == likelihoods.size(), "one likelihood for each member");
  for (std::size_t k = 0; k < members.size(); ++k) {
    const std::size_t genotype = members(k);
    require(genotype < genotypes.shape(0), "a member is out of range");
    model.entries.push_back({genotype, likelihoods(k)});
  }
  std::size_t previous_end = 0;
  for (std::size_t k = 0; k < ends.size(); ++k) {
    const std::size_t end = ends(k);
    require(end > previous_end && end <= members.size(), "an end is out of order or out of range");
    model.ends.push_back(end);
    previous_end = end;
  }
  new (self) PhenotypeModel(std::move(model));
}

Observations checked_observations(const PhenotypeModel& model, const InputArray<double>& counts) {
  require(counts.size() == model.ends.size(), "one count for each phenotype");
  Observations data = model.observations(counts.data());
  require(!data.empty(), "there is nobody to fit");
  return data;
}

nb::tuple py_fit_phenotypes(const PhenotypeModel& model, InputArray<double> counts,
                            InputArray<double> start, bool inbreeding) {
  require(start.size() == std::size_t(model.set.alleles), "one frequency for each allele");
  const Observations data = checked_observations(model, counts);
  PhenotypeFit fit = without_gil([&] { return model.fit(data, to_vector(start), inbreeding); });
  return nb::make_tuple(to_numpy(std::move(fit.parameters.frequencies)), fit.parameters.f,
                        to_numpy(std::move(fit.expected_counts)), fit.log_likelihood,
                        fit.parameters.converged, fit.f_spread);
}

nb::tuple py_sample_phenotypes(const PhenotypeModel& model, InputArray<double> counts, double prior,
                               bool inbreeding, const McmcSettings& mcmc, std::uint64_t seed) {
  const Observations data = checked_observations(model, counts);
  PhenotypeDraws draws =
      without_gil([&] { return model.sample(data, prior, inbreeding, mcmc, seed); });
  return nb::make_tuple(to_numpy(std::move(draws.frequencies)), to_numpy(std::move(draws.f)),
                        to_numpy(std::move(draws.sampled_counts)),
                        to_numpy(std::move(draws.expected_counts)));
}

// ---- Haplotypes ----

using CallArray = InputArray<std::int32_t, nb::shape<-1, -1, 2>>;
using HaplotypeArray = InputArray<std::int32_t, nb::ndim<2>>;

UnphasedGenotypes to_genotypes(const CallArray& calls, const double* weights) {
  require(calls.size() > 0, "there are no genotypes");
  return {calls.data(), weights, calls.shape(0), calls.shape(1)};
}

nb::tuple py_search_haplotypes(CallArray calls, InputArray<double> weights,
                               HaplotypeArray guide_haplotypes,
                               InputArray<double> guide_frequencies, int max_passes,
                               double work_budget, std::uint64_t seed) {
  require(guide_haplotypes.shape(0) == guide_frequencies.size() &&
              guide_haplotypes.shape(1) == calls.shape(1),
          "the guide has another shape");
  require(weights.size() == calls.shape(0), "one weight for each individual");
  const UnphasedGenotypes genotypes = to_genotypes(calls, weights.data());
  Haplotypes guide{to_vector(guide_haplotypes), to_vector(guide_frequencies)};
  Haplotypes best = without_gil([&] {
    return search_haplotypes(genotypes, std::move(guide), max_passes, work_budget, seed);
  });
  return nb::make_tuple(to_numpy(std::move(best.alleles)), to_numpy(std::move(best.frequencies)),
                        best.log_likelihood);
}

nb::tuple py_anneal_haplotypes(CallArray calls, InputArray<double> weights,
                               HaplotypeArray start_haplotypes,
                               InputArray<double> start_frequencies, int sweeps, double work_budget,
                               std::uint64_t seed) {
  require(start_haplotypes.shape(0) == start_frequencies.size() &&
              start_haplotypes.shape(1) == calls.shape(1),
          "the start has another shape");
  require(sweeps > 0 && work_budget > 0, "there is no time to cool");
  require(weights.size() == calls.shape(0), "one weight for each individual");
  for (std::size_t i = 0; i < weights.size(); ++i)
    require(weights(i) >= 1 && weights(i) == std::floor(weights(i)), "a weight is not a count");
  const UnphasedGenotypes genotypes = to_genotypes(calls, weights.data());
  const Haplotypes start{to_vector(start_haplotypes), to_vector(start_frequencies)};
  Haplotypes found =
      without_gil([&] { return anneal_haplotypes(genotypes, start, sweeps, work_budget, seed); });
  return nb::make_tuple(to_numpy(std::move(found.alleles)), to_numpy(std::move(found.frequencies)));
}

nb::tuple py_all_phases(CallArray calls, HaplotypeArray haplotypes) {
  require(haplotypes.shape(1) == calls.shape(1), "the loci differ");
  const UnphasedGenotypes genotypes = to_genotypes(calls, nullptr);
  PhaseLists lists;
  std::vector<std::int32_t> haplotype_pairs;
  std::vector<double> likelihoods;
  without_gil([&] {
    lists = all_phases(genotypes, haplotypes.data(), haplotypes.shape(0));
    for (const Phase& phase : lists.phases) {
      haplotype_pairs.push_back(phase.first);
      haplotype_pairs.push_back(phase.second);
      likelihoods.push_back(phase.likelihood);
    }
  });
  return nb::make_tuple(to_numpy(std::move(haplotype_pairs)), to_numpy(std::move(likelihoods)),
                        to_numpy(std::move(lists.ends)));
}

}  // namespace

void bind_genotypes(nb::module_& module) {
  nb::class_<Likelihoods>(module, "Likelihoods")
      .def_ro("wrong_lengths", &Likelihoods::wrong_lengths)
      .def_ro("phred_for_log10", &Likelihoods::phred_for_log10)
      .def_ro("sites_without_field", &Likelihoods::sites_without_field)
      .def_ro("sites_without_any", &Likelihoods::sites_without_any)
      .def_ro("contradictory_sites", &Likelihoods::contradictory_sites)
      .def_ro("highest_ploidy", &Likelihoods::highest_ploidy)
      .def("of_sample", py_of_sample)
      .def("diploid_calls", py_diploid_calls);

  nb::class_<PhenotypeModel>(module, "Phenotypes")
      .def("__init__", construct_phenotype_model)
      .def("fit", py_fit_phenotypes)
      .def("sample", py_sample_phenotypes);

  nb::exception<TooManyPhases>(module, "TooManyPhasesError");
  module.attr("MOST_PHASES") = max_phases;
  module.def("search_haplotypes", py_search_haplotypes);
  module.def("anneal_haplotypes", py_anneal_haplotypes);
  module.def("all_phases", py_all_phases);
}

}  // namespace seqimpute

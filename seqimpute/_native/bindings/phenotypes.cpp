// The kernels for phenotypes and haplotypes: the same model, with the genotypes listed explicitly.
#include "genotypes/allele_sampler.hpp"
#include "bindings/bindings.hpp"
#include "genotypes/haplotype_search.hpp"

namespace seqimpute {
namespace {

class Phenotypes {
 public:
  Phenotypes(int alleles, Input<std::int32_t, nb::shape<-1, 2>> genotypes, Input<std::int64_t> ends,
             Input<std::int64_t> members, Input<double> likelihoods)
      : set_(alleles), ends_(ends.data(), ends.data() + ends.size()) {
    for (std::size_t g = 0; g < genotypes.shape(0); ++g) {
      const int a = genotypes(g, 0), b = genotypes(g, 1);
      require(0 <= a && a <= b && b < alleles, "a genotype is out of range");
      set_.add({a, b});
    }
    require(members.size() == likelihoods.size(), "one likelihood for each member");
    for (std::size_t k = 0; k < members.size(); ++k) {
      require(std::size_t(members(k)) < genotypes.shape(0), "a member is out of range");
      entries_.push_back({std::size_t(members(k)), likelihoods(k)});
    }
    for (std::size_t k = 0; k < ends_.size(); ++k)
      require(ends_[k] > (k ? ends_[k - 1] : 0) && ends_[k] <= entries_.size(), "bad ends");
  }

  nb::tuple fit(Input<double> counts, Input<double> start, bool inbreeding) const {
    require(start.size() == std::size_t(set_.alleles), "one frequency for each allele");
    const Observations data = observations(counts);
    Fit fit;
    Vector probabilities, expected(set_.genotypes.size());
    double height, f_spread = 0;
    std::vector<Fit> peaks;
    {
      nb::gil_scoped_release released;
      fit = fit_hardy_weinberg(set_, data, {start.data(), start.data() + start.size()});
      if (inbreeding) {
        Fit inbred = fit_inbreeding(set_, data, fit, &peaks);
        peaks.push_back(fit);
        gain_over(set_, data, fit, inbred);
        fit = inbred;
      }
      height = log_likelihood(set_, data, fit);
      for (const Fit& peak : peaks)
        if (log_likelihood(set_, data, peak) > height - 1e-11 * (1 + std::fabs(height)))
          f_spread = std::max(f_spread, std::fabs(peak.f - fit.f));
      genotype_probabilities(set_, fit, probabilities);
      add_posteriors(data, probabilities, expected);
    }
    return nb::make_tuple(hand_over(std::move(fit.frequencies)), fit.f,
                          hand_over(std::move(expected)), height, fit.converged, f_spread);
  }

  nb::tuple sample(Input<double> counts, double prior, bool inbreeding, const Chains& chains,
                   std::uint64_t key) const {
    const Observations data = observations(counts);
    Vector frequencies, f, sampled, expected;
    {
      nb::gil_scoped_release released;
      const auto append = [](Vector& to, const Vector& more) {
        to.insert(to.end(), more.begin(), more.end());
      };
      for (Vector* all : {&sampled, &expected})
        all->reserve(chains.draws() * set_.genotypes.size());
      AlleleSampler sampler(set_, data, prior, inbreeding, key);
      chains.run(sampler, [&](std::size_t) {
        Vector sums(set_.genotypes.size());
        add_posteriors(data, sampler.probabilities, sums);
        append(frequencies, sampler.at.frequencies);
        f.push_back(sampler.at.f);
        append(sampled, sampler.counts);
        append(expected, sums);
      });
    }
    return nb::make_tuple(hand_over(std::move(frequencies)), hand_over(std::move(f)),
                          hand_over(std::move(sampled)), hand_over(std::move(expected)));
  }

 private:
  Observations observations(const Input<double>& counts) const {
    require(counts.size() == ends_.size(), "one count for each phenotype");
    Observations data;
    for (std::size_t k = 0, start = 0; k < ends_.size(); start = ends_[k++])
      if (counts(k) > 0)
        data.push_back({entries_.data() + start, entries_.data() + ends_[k], 0, 2, counts(k)});
    require(!data.empty(), "there is nobody to fit");
    return data;
  }

  GenotypeSet set_;
  std::vector<std::size_t> ends_;
  std::vector<Entry> entries_;
};

using Calls = Input<std::int32_t, nb::shape<-1, -1, 2>>;

Genotypes as_genotypes(const Calls& calls, const double* weights) {
  require(calls.size() > 0, "there are no genotypes");
  return {calls.data(), weights, calls.shape(0), calls.shape(1)};
}

nb::tuple bind_search(Calls calls, Input<double> weights,
                      Input<std::int32_t, nb::ndim<2>> haplotypes, Input<double> frequencies,
                      int passes, double work, std::uint64_t key) {
  require(haplotypes.shape(0) == frequencies.size() && haplotypes.shape(1) == calls.shape(1),
          "the guide has another shape");
  require(weights.size() == calls.shape(0), "one weight for each individual");
  const Genotypes genotypes = as_genotypes(calls, weights.data());
  Haplotypes found{{haplotypes.data(), haplotypes.data() + haplotypes.size()},
                   {frequencies.data(), frequencies.data() + frequencies.size()}};
  {
    nb::gil_scoped_release released;
    found = search_haplotypes(genotypes, std::move(found), passes, work, key);
  }
  return nb::make_tuple(hand_over(std::move(found.alleles)),
                        hand_over(std::move(found.frequencies)), found.log_likelihood);
}

nb::tuple bind_all_phases(Calls calls, Input<std::int32_t, nb::ndim<2>> haplotypes) {
  require(haplotypes.shape(1) == calls.shape(1), "the loci differ");
  const Genotypes genotypes = as_genotypes(calls, nullptr);
  Phases found;
  std::vector<std::int32_t> pairs;
  Vector likelihoods;
  {
    nb::gil_scoped_release released;
    found = all_phases(genotypes, haplotypes.data(), haplotypes.shape(0));
    for (const Phase& phase : found.phases) {
      pairs.insert(pairs.end(), {phase.first, phase.second});
      likelihoods.push_back(phase.likelihood);
    }
  }
  return nb::make_tuple(hand_over(std::move(pairs)), hand_over(std::move(likelihoods)),
                        hand_over(std::move(found.ends)));
}

}  // namespace

void bind_phenotypes(nb::module_& module) {
  nb::class_<Phenotypes>(module, "Phenotypes")
      .def(nb::init<int, Input<std::int32_t, nb::shape<-1, 2>>, Input<std::int64_t>,
                    Input<std::int64_t>, Input<double>>())
      .def("fit", &Phenotypes::fit)
      .def("sample", &Phenotypes::sample);

  nb::exception<TooManyPhases>(module, "TooManyPhasesError");
  module.attr("MOST_PHASES") = most_phases;
  module.def("search_haplotypes", bind_search);
  module.def("all_phases", bind_all_phases);
}

}  // namespace seqimpute

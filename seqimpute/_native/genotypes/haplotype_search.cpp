#include "genotypes/haplotype_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/gibbs.hpp"

namespace seqimpute {
namespace {

constexpr double min_posterior = 1e-7;  // a phase below this is dropped after each locus
constexpr double em_tolerance = 1e-4;   // EM stops when a step gains less log-likelihood
constexpr int max_em_steps = 500;
constexpr double max_share_ignored = 0.7;  // of the guide's haplotypes, in one pass
constexpr double pseudocount = 0.1;        // copies of each haplotype, added to those in the guide
constexpr std::int32_t no_haplotype = -1;

// Whether an individual with this call can have this allele on one of its haplotypes.
bool call_allows(const std::int32_t* call, std::int32_t allele) {
  return call[0] < 0 || allele == call[0] || allele == call[1];
}

// One way to put alleles on an individual's first and second haplotype at a new locus.
struct AlleleAssignment {
  std::int32_t first, second;  // places in the list of the locus's alleles
  double likelihood;
};

void list_assignments(const std::int32_t* call, const std::vector<std::int32_t>& alleles,
                      std::vector<AlleleAssignment>& assignments) {
  std::vector<std::int32_t> allowed;
  for (std::size_t place = 0; place < alleles.size(); ++place)
    if (call_allows(call, alleles[place])) allowed.push_back(place);
  if (allowed.size() * allowed.size() > max_phases) throw TooManyPhases{};
  assignments.clear();
  for (const std::int32_t first : allowed) {
    for (const std::int32_t second : allowed) {
      const double likelihood = call_likelihood(call, alleles[first], alleles[second]);
      if (likelihood > 0) assignments.push_back({first, second, likelihood});
    }
  }
}

// One pass of the search. Its haplotypes are partial until all loci have been added.
class SearchPass {
 public:
  SearchPass(const UnphasedGenotypes& genotypes, const Haplotypes& guide, Random& random)
      : input_(genotypes), guide_(guide), random_(random), haplotypes_(genotypes.loci, 0) {
    // With no loci there is one haplotype, number 0, and everyone has two copies of it.
    const double share_ignored = max_share_ignored * random.uniform();
    for (std::size_t h = 0; h < guide.frequencies.size(); ++h)
      guide_matches_.push_back(random.uniform() < share_ignored ? no_haplotype : 0);
    copies_ = 2 * std::accumulate(input_.weights, input_.weights + input_.individuals, 0.0);
    lists_.phases.assign(input_.individuals, {0, 0, 1});
    lists_.ends.resize(input_.individuals);
    std::iota(lists_.ends.begin(), lists_.ends.end(), 1);
    posteriors_.assign(input_.individuals, 1);
  }

  Haplotypes run() {
    // Neighbouring loci are the most tightly linked, so the range of loci from `left` up to `right`
    // grows outwards from a random place.
    std::size_t left = random_.uniform() * input_.loci;
    std::size_t right = left;
    while (right - left < input_.loci) {
      const std::size_t remaining = left + input_.loci - right;
      if (random_.uniform() * remaining < left) {
        --left;
        add_locus(left);
      } else {
        add_locus(right);
        ++right;
      }
      favour_guide();
      run_em();
      drop_phases_below(min_posterior);
    }

    update_frequencies();
    Haplotypes found{{}, {}, log_likelihood_};
    for (std::size_t h = 0; h < frequencies_.size(); ++h) {
      if (frequencies_[h] == 0) continue;
      found.frequencies.push_back(frequencies_[h]);
      found.alleles.insert(found.alleles.end(), alleles_of(h), alleles_of(h) + input_.loci);
    }
    return found;
  }

  double work_done() const { return work_; }

 private:
  std::size_t haplotype_count() const { return haplotypes_.size() / input_.loci; }

  const std::int32_t* alleles_of(std::size_t haplotype) const {
    return haplotypes_.data() + haplotype * input_.loci;
  }

  // Calls `visit(individual, begin, end)` with the range of each individual's phases.
  template <typename Visit>
  void for_each_individual(Visit visit) const {
    std::size_t begin = 0;
    for (std::size_t i = 0; i < input_.individuals; ++i) {
      const std::size_t end = lists_.ends[i];
      visit(i, begin, end);
      begin = end;
    }
  }

  // The distinct alleles at a locus, in rising order.
  std::vector<std::int32_t> alleles_at(std::size_t locus) const {
    std::vector<std::int32_t> alleles;
    for (std::size_t i = 0; i < input_.individuals; ++i)
      for (int copy = 0; copy < 2; ++copy) alleles.push_back(input_.call(i, locus)[copy]);
    std::sort(alleles.begin(), alleles.end());
    alleles.erase(std::unique(alleles.begin(), alleles.end()), alleles.end());
    const auto first_not_missing = std::lower_bound(alleles.begin(), alleles.end(), 0);
    alleles.erase(alleles.begin(), first_not_missing);
    // If nobody was typed at this locus, then it is missing in the haplotypes too.
    if (alleles.empty()) alleles.push_back(-1);
    return alleles;
  }

  // Replaces each phase by all its extensions to the new locus, with random starting posteriors.
  void add_locus(std::size_t locus) {
    const std::vector<std::int32_t> alleles = alleles_at(locus);
    if (haplotype_count() * alleles.size() > 25 * max_phases) throw TooManyPhases{};

    // An extended haplotype is made when it is first needed. `new_numbers[old][allele]` finds it.
    std::vector<std::int32_t> new_haplotypes;
    std::vector<std::int32_t> new_numbers(haplotype_count() * alleles.size(), no_haplotype);
    const auto extend = [&](std::int32_t haplotype, std::size_t allele_place) {
      std::int32_t& number = new_numbers[haplotype * alleles.size() + allele_place];
      if (number == no_haplotype) {
        number = new_haplotypes.size() / input_.loci;
        new_haplotypes.insert(new_haplotypes.end(), alleles_of(haplotype),
                              alleles_of(haplotype) + input_.loci);
        new_haplotypes[number * input_.loci + locus] = alleles[allele_place];
      }
      return number;
    };

    PhaseLists new_lists;
    std::vector<double> new_posteriors;
    std::vector<AlleleAssignment> assignments;
    for_each_individual([&](std::size_t i, std::size_t begin, std::size_t end) {
      list_assignments(input_.call(i, locus), alleles, assignments);
      if (new_posteriors.size() + (end - begin) * assignments.size() > max_phases)
        throw TooManyPhases{};
      for (std::size_t k = begin; k < end; ++k) {
        const Phase old = lists_.phases[k];
        for (const AlleleAssignment& assignment : assignments) {
          // On two equal haplotypes, both orders of the alleles give the same phase.
          if (old.first == old.second && assignment.first > assignment.second) continue;
          const std::int32_t a = extend(old.first, assignment.first);
          const std::int32_t b = extend(old.second, assignment.second);
          new_lists.phases.push_back(
              {std::min(a, b), std::max(a, b), old.likelihood * assignment.likelihood});
          // The earlier fit did not see this locus, so the square root weakens its influence.
          new_posteriors.push_back(std::sqrt(posteriors_[k]) * random_.uniform());
        }
      }
      new_lists.ends.push_back(new_posteriors.size());
    });

    work_ += 10 * new_posteriors.size() + new_haplotypes.size();
    lists_ = std::move(new_lists);
    posteriors_ = std::move(new_posteriors);
    haplotypes_ = std::move(new_haplotypes);
    extend_guide_matches(locus, alleles, new_numbers);
  }

  void extend_guide_matches(std::size_t locus, const std::vector<std::int32_t>& alleles,
                            const std::vector<std::int32_t>& new_numbers) {
    for (std::size_t h = 0; h < guide_matches_.size(); ++h) {
      std::int32_t& match = guide_matches_[h];
      if (match == no_haplotype) continue;
      const std::int32_t allele = guide_.alleles[h * input_.loci + locus];
      const auto place = std::lower_bound(alleles.begin(), alleles.end(), allele);
      if (place != alleles.end() && *place == allele) {
        match = new_numbers[match * alleles.size() + (place - alleles.begin())];
      } else {
        match = no_haplotype;
      }
    }
  }

  // Multiplies each starting posterior by the frequencies that the guide gives its haplotypes.
  void favour_guide() {
    frequencies_.assign(haplotype_count(), pseudocount / copies_);
    for (std::size_t h = 0; h < guide_matches_.size(); ++h)
      if (guide_matches_[h] != no_haplotype)
        frequencies_[guide_matches_[h]] += guide_.frequencies[h];
    for_each_individual([&](std::size_t, std::size_t begin, std::size_t end) {
      double total = 0;
      for (std::size_t k = begin; k < end; ++k) {
        const Phase& phase = lists_.phases[k];
        posteriors_[k] *= frequencies_[phase.first] * frequencies_[phase.second];
        total += posteriors_[k];
      }
      for (std::size_t k = begin; k < end; ++k) posteriors_[k] /= total;
    });
  }

  // The M step.
  void update_frequencies() {
    frequencies_.assign(haplotype_count(), 0);
    for_each_individual([&](std::size_t i, std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k) {
        const double share = input_.weights[i] / copies_ * posteriors_[k];
        frequencies_[lists_.phases[k].first] += share;
        frequencies_[lists_.phases[k].second] += share;
      }
    });
  }

  // The E step. It also computes the log-likelihood.
  void update_posteriors() {
    log_likelihood_ = 0;
    for_each_individual([&](std::size_t i, std::size_t begin, std::size_t end) {
      double total = 0;
      for (std::size_t k = begin; k < end; ++k) {
        const auto [a, b, likelihood] = lists_.phases[k];
        const int orderings = a == b ? 1 : 2;
        posteriors_[k] = orderings * likelihood * frequencies_[a] * frequencies_[b];
        total += posteriors_[k];
      }
      const double scale = 1 / total;
      for (std::size_t k = begin; k < end; ++k) posteriors_[k] *= scale;
      log_likelihood_ += input_.weights[i] * std::log(total);
    });
  }

  // Plain EM with a loose tolerance is enough here. It only has to show which phases to keep,
  // because the haplotypes that the search returns are fitted precisely afterwards.
  void run_em() {
    double previous = -HUGE_VAL;
    for (int step = 1; step <= max_em_steps; ++step) {
      allow_interrupt(10 * posteriors_.size());
      update_frequencies();
      update_posteriors();
      work_ += posteriors_.size() + 3 * input_.individuals;
      if (log_likelihood_ - previous < em_tolerance) return;
      previous = log_likelihood_;
      // Dropping the hopeless phases early makes the later steps faster.
      if (step % 4 == 0) drop_phases_below(min_posterior * min_posterior);
    }
  }

  void drop_phases_below(double threshold) {
    std::size_t kept = 0;
    std::vector<std::int64_t> new_ends;
    for_each_individual([&](std::size_t, std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k) {
        if (posteriors_[k] < threshold) continue;
        posteriors_[kept] = posteriors_[k];
        lists_.phases[kept] = lists_.phases[k];
        ++kept;
      }
      new_ends.push_back(kept);
    });
    posteriors_.resize(kept);
    lists_.phases.resize(kept);
    lists_.ends = std::move(new_ends);
  }

  const UnphasedGenotypes& input_;
  const Haplotypes& guide_;
  Random& random_;
  double copies_;  // of haplotypes, in all individuals together

  // For each haplotype of the guide, the one here that agrees with it so far, or `no_haplotype`.
  std::vector<std::int32_t> guide_matches_;
  std::vector<std::int32_t> haplotypes_;  // [haplotype][locus], with 0 at loci not yet added
  std::vector<double> frequencies_;       // of each haplotype
  PhaseLists lists_;
  std::vector<double> posteriors_;  // of each phase
  double log_likelihood_ = 0;
  double work_ = 0;
};

bool can_carry(const UnphasedGenotypes& genotypes, std::size_t individual,
               const std::int32_t* haplotype) {
  for (std::size_t locus = 0; locus < genotypes.loci; ++locus)
    if (!call_allows(genotypes.call(individual, locus), haplotype[locus])) return false;
  return true;
}

}  // namespace

Haplotypes search_haplotypes(const UnphasedGenotypes& genotypes, Haplotypes guide, int max_passes,
                             double work_budget, std::uint64_t seed) {
  Random random(seed);
  Haplotypes best = std::move(guide);
  int passes = 0;
  do {
    SearchPass pass(genotypes, best, random);
    Haplotypes found = pass.run();
    work_budget -= pass.work_done();
    // The first pass always replaces the guide, which may have been fitted to other data.
    if (passes == 0 || found.log_likelihood > best.log_likelihood) best = std::move(found);
    ++passes;
  } while (passes < max_passes && work_budget > 0);
  return best;
}

PhaseLists all_phases(const UnphasedGenotypes& genotypes, const std::int32_t* haplotypes,
                      std::size_t count) {
  const auto alleles_of = [&](std::size_t h) { return haplotypes + h * genotypes.loci; };
  PhaseLists lists;
  std::vector<std::int32_t> candidates;
  for (std::size_t i = 0; i < genotypes.individuals; ++i) {
    allow_interrupt(count);
    candidates.clear();
    for (std::size_t h = 0; h < count; ++h)
      if (can_carry(genotypes, i, alleles_of(h))) candidates.push_back(h);

    for (auto a = candidates.begin(); a != candidates.end(); ++a) {
      for (auto b = a; b != candidates.end(); ++b) {
        const double likelihood = phase_likelihood(genotypes, i, alleles_of(*a), alleles_of(*b));
        if (likelihood > 0) lists.phases.push_back({*a, *b, likelihood});
      }
      allow_interrupt(candidates.size());
      if (lists.phases.size() > max_phases) throw TooManyPhases{};
    }
    lists.ends.push_back(lists.phases.size());
  }
  return lists;
}

}  // namespace seqimpute

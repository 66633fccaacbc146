#include "genotypes/haplotype_search.hpp"

#include <cmath>
#include <numeric>

#include "common/gibbs.hpp"

namespace seqimpute {
namespace {

constexpr double unlikely = 1e-7;  // a phase with a lower posterior is dropped
constexpr double settled = 1e-4;   // EM stops when a step gains less log-likelihood
constexpr int most_steps = 500;
constexpr double most_forgotten = 0.7;  // the share of a guide's haplotypes
constexpr double outsider = 0.1;        // in copies, the weight of a haplotype that the guide lacks

// Of a call, given the alleles on two haplotypes. A half call goes by the dose of its allele.
double likelihood_of(const std::int32_t* call, std::int32_t a, std::int32_t b) {
  if (call[1] < 0) return 1;
  if (call[0] < 0) return 0.5 * ((a == call[1]) + (b == call[1]));
  return (a == call[0] && b == call[1]) || (a == call[1] && b == call[0]);
}

class Search {
 public:
  Search(const Genotypes& genotypes, const Haplotypes& guide, Random& random)
      : input_(genotypes), guide_(guide), random_(random), table_(genotypes.loci, 0) {
    const double forgotten = most_forgotten * random.uniform();
    for (std::size_t h = 0; h < guide.frequencies.size(); ++h)
      guide_numbers_.push_back(random.uniform() < forgotten ? -1 : 0);
    copies_ = 2 * std::accumulate(input_.weights, input_.weights + input_.individuals, 0.0);
    // At first everyone has two copies of the one haplotype without loci.
    state_.phases.assign(input_.individuals, {0, 0, 1});
    state_.ends.resize(input_.individuals);
    std::iota(state_.ends.begin(), state_.ends.end(), 1);
    posteriors_.assign(input_.individuals, 1);
  }

  Haplotypes run() {
    // Neighbours are the most tightly linked, so grow outwards from a random locus.
    std::size_t left = random_.uniform() * input_.loci, right = left;
    while (right - left < input_.loci) {
      const bool leftwards = random_.uniform() * (left + input_.loci - right) < left;
      add_locus(leftwards ? --left : right++);
      climb();
      drop_unlikely();
    }
    Haplotypes found{{}, {}, log_likelihood_, work_};
    count_frequencies();
    for (std::size_t h = 0; h < frequencies_.size(); ++h) {
      if (frequencies_[h] == 0) continue;
      found.frequencies.push_back(frequencies_[h]);
      found.alleles.insert(found.alleles.end(), row(h), row(h) + input_.loci);
    }
    return found;
  }

 private:
  const std::int32_t* row(std::size_t haplotype) const {
    return table_.data() + haplotype * input_.loci;
  }

  template <typename Visit>
  void each_individual(Visit visit) const {
    for (std::size_t i = 0, start = 0; i < input_.individuals; start = state_.ends[i++])
      visit(i, start, static_cast<std::size_t>(state_.ends[i]));
  }

  std::vector<std::int32_t> alleles_seen(std::size_t locus) const {
    std::vector<std::int32_t> seen;
    for (std::size_t i = 0; i < input_.individuals; ++i)
      for (int copy = 0; copy < 2; ++copy) seen.push_back(input_.at(i, locus)[copy]);
    std::sort(seen.begin(), seen.end());
    seen.erase(std::unique(seen.begin(), seen.end()), seen.end());
    seen.erase(seen.begin(), std::lower_bound(seen.begin(), seen.end(), 0));
    if (seen.empty()) seen.push_back(-1);  // nobody was typed, so the haplotypes don't say
    return seen;
  }

  void add_locus(std::size_t locus) {
    const auto alleles = alleles_seen(locus);
    const std::size_t haplotypes = table_.size() / input_.loci;
    if (haplotypes * alleles.size() > 25 * most_phases) throw TooManyPhases{};
    std::vector<std::int32_t> table, numbers(haplotypes * alleles.size(), -1);
    const auto extended = [&](std::int32_t haplotype, std::size_t allele) {
      std::int32_t& number = numbers[haplotype * alleles.size() + allele];
      if (number < 0) {
        number = table.size() / input_.loci;
        table.insert(table.end(), row(haplotype), row(haplotype) + input_.loci);
        table[number * input_.loci + locus] = alleles[allele];
      }
      return number;
    };

    Phases grown;
    std::vector<double> posteriors;
    std::vector<Phase> options;  // of alleles, by their place in `alleles`, in both orders
    each_individual([&](std::size_t i, std::size_t start, std::size_t end) {
      list_options(input_.at(i, locus), alleles, options);
      if (posteriors.size() + (end - start) * options.size() > most_phases) throw TooManyPhases{};
      for (std::size_t k = start; k < end; ++k) {
        const Phase old = state_.phases[k];
        for (const Phase& option : options) {
          if (old.first == old.second && option.first > option.second) continue;
          const auto a = extended(old.first, option.first), b = extended(old.second, option.second);
          grown.phases.push_back(
              {std::min(a, b), std::max(a, b), old.likelihood * option.likelihood});
          // Only half trust the earlier fit, which could not see this locus.
          posteriors.push_back(std::sqrt(posteriors_[k]) * random_.uniform());
        }
      }
      grown.ends.push_back(posteriors.size());
    });
    work_ += 10 * posteriors.size() + table.size();
    state_ = std::move(grown), posteriors_ = std::move(posteriors), table_ = std::move(table);

    for (std::size_t h = 0; h < guide_numbers_.size(); ++h) {
      const auto allele = guide_.alleles[h * input_.loci + locus];
      const auto place = std::lower_bound(alleles.begin(), alleles.end(), allele);
      std::int32_t& number = guide_numbers_[h];
      const bool known = number >= 0 && place != alleles.end() && *place == allele;
      number = known ? numbers[number * alleles.size() + (place - alleles.begin())] : -1;
    }
    lean_on_guide();
  }

  // Favours the guide's haplotypes.
  void lean_on_guide() {
    frequencies_.assign(table_.size() / input_.loci, outsider / copies_);
    for (std::size_t h = 0; h < guide_numbers_.size(); ++h)
      if (guide_numbers_[h] >= 0) frequencies_[guide_numbers_[h]] += guide_.frequencies[h];
    each_individual([&](std::size_t, std::size_t start, std::size_t end) {
      double total = 0;
      for (std::size_t k = start; k < end; ++k) {
        const Phase& phase = state_.phases[k];
        total += posteriors_[k] *= frequencies_[phase.first] * frequencies_[phase.second];
      }
      for (std::size_t k = start; k < end; ++k) posteriors_[k] /= total;
    });
  }

  static void list_options(const std::int32_t* call, const std::vector<std::int32_t>& alleles,
                           std::vector<Phase>& options) {
    std::vector<std::int32_t> places;
    for (std::size_t place = 0; place < alleles.size(); ++place)
      if (call[0] < 0 || alleles[place] == call[0] || alleles[place] == call[1])
        places.push_back(place);
    if (places.size() * places.size() > most_phases) throw TooManyPhases{};
    options.clear();
    for (const auto a : places)
      for (const auto b : places)
        if (const double value = likelihood_of(call, alleles[a], alleles[b]))
          options.push_back({a, b, value});
  }

  void count_frequencies() {
    frequencies_.assign(table_.size() / input_.loci, 0);
    each_individual([&](std::size_t i, std::size_t start, std::size_t end) {
      for (std::size_t k = start; k < end; ++k) {
        const double share = input_.weights[i] / copies_ * posteriors_[k];
        frequencies_[state_.phases[k].first] += share;
        frequencies_[state_.phases[k].second] += share;
      }
    });
  }

  // Plain EM: it need only show which phases to keep, and the winner is fitted exactly later.
  void climb() {
    double previous = -HUGE_VAL;
    for (int step = 1; step <= most_steps; ++step) {
      checkpoint(10 * posteriors_.size());
      count_frequencies();
      log_likelihood_ = 0;
      each_individual([&](std::size_t i, std::size_t start, std::size_t end) {
        double total = 0;
        for (std::size_t k = start; k < end; ++k) {
          const auto [a, b, likelihood] = state_.phases[k];
          total += posteriors_[k] =
              (a == b ? 1 : 2) * likelihood * frequencies_[a] * frequencies_[b];
        }
        const double scale = 1 / total;
        for (std::size_t k = start; k < end; ++k) posteriors_[k] *= scale;
        log_likelihood_ += input_.weights[i] * std::log(total);
      });
      work_ += posteriors_.size() + 3 * input_.individuals;
      if (log_likelihood_ - previous < settled) return;
      previous = log_likelihood_;
      if (step % 4 == 0) drop_unlikely(unlikely * unlikely);
    }
  }

  void drop_unlikely(double least = unlikely) {
    std::size_t kept = 0;
    std::vector<std::int64_t> ends;
    each_individual([&](std::size_t, std::size_t start, std::size_t end) {
      for (std::size_t k = start; k < end; ++k) {
        if (posteriors_[k] < least) continue;
        posteriors_[kept] = posteriors_[k];
        state_.phases[kept++] = state_.phases[k];
      }
      ends.push_back(kept);
    });
    posteriors_.resize(kept), state_.phases.resize(kept), state_.ends = std::move(ends);
  }

  const Genotypes& input_;
  const Haplotypes& guide_;
  Random& random_;
  double copies_;
  std::vector<std::int32_t> guide_numbers_;  // each guide haplotype's among ours so far, or -1
  std::vector<std::int32_t> table_;          // haplotypes by loci
  Phases state_;
  std::vector<double> posteriors_, frequencies_;
  double log_likelihood_ = 0, work_ = 0;
};

}  // namespace

Haplotypes search_haplotypes(const Genotypes& genotypes, Haplotypes guide, int most_passes,
                             double work, std::uint64_t key) {
  Random random(key);
  for (int pass = 0; pass == 0 || (pass < most_passes && work > 0); ++pass) {
    Haplotypes found = Search(genotypes, guide, random).run();
    work -= found.work;
    if (pass == 0 || found.log_likelihood > guide.log_likelihood) guide = std::move(found);
  }
  return guide;
}

Phases all_phases(const Genotypes& genotypes, const std::int32_t* haplotypes, std::size_t count) {
  const std::size_t loci = genotypes.loci;
  Phases found;
  std::vector<std::int32_t> candidates;
  for (std::size_t i = 0; i < genotypes.individuals; ++i) {
    checkpoint(count);
    candidates.clear();
    for (std::size_t h = 0; h < count; ++h) {
      std::size_t locus = 0;
      for (; locus < loci; ++locus) {
        const auto* call = genotypes.at(i, locus);
        const auto allele = haplotypes[h * loci + locus];
        if (call[0] >= 0 && allele != call[0] && allele != call[1]) break;
      }
      if (locus == loci) candidates.push_back(h);
    }
    for (auto a = candidates.begin(); a != candidates.end(); ++a) {
      for (auto b = a; b != candidates.end(); ++b) {
        double likelihood = 1;
        for (std::size_t locus = 0; locus < loci && likelihood > 0; ++locus)
          likelihood *= likelihood_of(genotypes.at(i, locus), haplotypes[*a * loci + locus],
                                      haplotypes[*b * loci + locus]);
        if (likelihood > 0) found.phases.push_back({*a, *b, likelihood});
      }
      checkpoint(candidates.size());
      if (found.phases.size() > most_phases) throw TooManyPhases{};
    }
    found.ends.push_back(found.phases.size());
  }
  return found;
}

}  // namespace seqimpute

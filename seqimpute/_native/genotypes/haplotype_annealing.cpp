#include "genotypes/haplotype_annealing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "common/gibbs.hpp"

namespace seqimpute {
namespace {

constexpr std::int32_t new_haplotype = -1;  // one that nobody else carries

constexpr double first_temperature = 0.7, last_temperature = 0.15;  // in log-likelihood

// The last few sweeps are so cold that each individual takes its best phase.
constexpr int frozen_sweeps = 3;
constexpr double frozen_temperature = 1e-3;

// The haplotypes that somebody carries, and how many copies there are of each. The number of a
// haplotype is used again once its last copy has gone.
class CarriedHaplotypes {
 public:
  explicit CarriedHaplotypes(const UnphasedGenotypes& genotypes)
      : input_(genotypes),
        words_((2 * genotypes.individuals + 63) / 64),
        with_allele_(input_.loci) {
    for (std::size_t locus = 0; locus < input_.loci; ++locus) {
      std::int32_t highest = 0;
      for (std::size_t i = 0; i < input_.individuals; ++i)
        highest = std::max(highest, input_.call(i, locus)[1]);
      with_allele_[locus].resize(highest + 1, Bits(words_));
    }
    in_use_.resize(words_);
  }

  std::size_t numbers_used() const { return copies_.size(); }
  std::size_t copies(std::int32_t haplotype) const { return copies_[haplotype]; }
  const std::int32_t* alleles_of(std::int32_t haplotype) const {
    return alleles_.data() + haplotype * input_.loci;
  }

  // Returns the number of a haplotype that was not carried before. It has no copies yet.
  std::int32_t insert(const std::int32_t* alleles) {
    if (free_numbers_.empty()) {
      free_numbers_.push_back(copies_.size());
      copies_.push_back(0);
      alleles_.resize(alleles_.size() + input_.loci);
    }
    const std::int32_t haplotype = free_numbers_.back();
    free_numbers_.pop_back();
    std::copy_n(alleles, input_.loci, alleles_.begin() + haplotype * input_.loci);
    flip_bits(haplotype);
    return haplotype;
  }

  void add_copies(std::int32_t haplotype, std::size_t count) { copies_[haplotype] += count; }

  void remove_copies(std::int32_t haplotype, std::size_t count) {
    copies_[haplotype] -= count;
    if (copies_[haplotype] > 0) return;
    flip_bits(haplotype);
    free_numbers_.push_back(haplotype);
  }

  // Lists the haplotypes that the individual's calls allow.
  void list_allowed(std::size_t individual, std::vector<std::int32_t>& allowed) {
    const std::size_t words = (numbers_used() + 63) / 64;
    matches_.assign(in_use_.begin(), in_use_.begin() + words);
    for (std::size_t locus = 0; locus < input_.loci; ++locus) {
      const std::int32_t* call = input_.call(individual, locus);
      if (call[0] < 0) continue;
      const Bits& first = with_allele_[locus][call[0]];
      const Bits& second = with_allele_[locus][call[1]];
      for (std::size_t word = 0; word < words; ++word) matches_[word] &= first[word] | second[word];
    }
    allowed.clear();
    for (std::size_t word = 0; word < words; ++word)
      for (std::uint64_t bits = matches_[word]; bits != 0; bits &= bits - 1)
        allowed.push_back(64 * word + __builtin_ctzll(bits));
  }

 private:
  using Bits = std::vector<std::uint64_t>;  // one for each haplotype number

  void flip_bits(std::int32_t haplotype) {
    const std::size_t word = haplotype / 64;
    const std::uint64_t bit = std::uint64_t{1} << haplotype % 64;
    in_use_[word] ^= bit;
    for (std::size_t locus = 0; locus < input_.loci; ++locus) {
      // An allele that nobody was typed with is never looked up.
      const std::size_t allele = alleles_of(haplotype)[locus];
      if (allele < with_allele_[locus].size()) with_allele_[locus][allele][word] ^= bit;
    }
  }

  const UnphasedGenotypes& input_;
  std::size_t words_;
  std::vector<std::vector<Bits>> with_allele_;  // [locus][allele]
  Bits in_use_, matches_;
  std::vector<std::int32_t> alleles_;  // [haplotype][locus]
  std::vector<std::size_t> copies_;
  std::vector<std::int32_t> free_numbers_;
};

// If the phases were known, the highest log-likelihood would be the sum of n log n over the copies
// n of each haplotype, plus log 2 for each heterozygote, plus a constant. This is what is
// maximised. Individuals who have the same calls change their phase together.
class Annealer {
 public:
  Annealer(const UnphasedGenotypes& genotypes, const Haplotypes& start, std::uint64_t seed)
      : input_(genotypes), carried_(genotypes), random_(seed) {
    const double people = std::accumulate(input_.weights, input_.weights + input_.individuals, 0.0);
    n_log_n_.push_back(0);
    for (double n = 1; n <= 2 * people; ++n) n_log_n_.push_back(n * std::log(n));
    take_likeliest_phases(start);
  }

  double work_done() const { return work_; }

  void sweep(double temperature) {
    for (std::size_t i = 0; i < input_.individuals; ++i) redraw_phase(i, temperature);
  }

  Haplotypes haplotypes() const {
    const double all_copies = n_log_n_.size() - 1;
    Haplotypes found;
    for (std::size_t h = 0; h < carried_.numbers_used(); ++h) {
      if (carried_.copies(h) == 0) continue;
      const std::int32_t* alleles = carried_.alleles_of(h);
      found.alleles.insert(found.alleles.end(), alleles, alleles + input_.loci);
      found.frequencies.push_back(carried_.copies(h) / all_copies);
    }
    return found;
  }

 private:
  // A phase that an individual could take. The second haplotype may be new, or both may.
  struct Choice {
    std::int32_t first, second;
    double score;
  };

  void take_likeliest_phases(const Haplotypes& start) {
    const PhaseLists lists = all_phases(input_, start.alleles.data(), start.frequencies.size());
    const auto probability = [&](const Phase& phase) {
      return phase.likelihood * start.frequencies[phase.first] * start.frequencies[phase.second];
    };
    const auto less_likely = [&](const Phase& a, const Phase& b) {
      return probability(a) < probability(b);
    };
    auto begin = lists.phases.begin();
    for (std::size_t i = 0; i < input_.individuals; ++i) {
      const auto end = lists.phases.begin() + lists.ends[i];
      if (begin == end) throw std::invalid_argument("the start gives an individual no phase");
      const Phase& likeliest = *std::max_element(begin, end, less_likely);
      carried_.list_allowed(i, allowed_);
      phases_.push_back({number_of(&start.alleles[likeliest.first * input_.loci]),
                         number_of(&start.alleles[likeliest.second * input_.loci])});
      for (const std::int32_t haplotype : phases_[i])
        carried_.add_copies(haplotype, input_.weights[i]);
      begin = end;
    }
  }

  // The number of a haplotype that the current individual can carry. It is inserted if need be.
  std::int32_t number_of(const std::int32_t* alleles) {
    for (const std::int32_t haplotype : allowed_)
      if (std::equal(alleles, alleles + input_.loci, carried_.alleles_of(haplotype)))
        return haplotype;
    allowed_.push_back(carried_.insert(alleles));
    return allowed_.back();
  }

  void redraw_phase(std::size_t individual, double temperature) {
    const std::size_t weight = input_.weights[individual];
    for (const std::int32_t haplotype : phases_[individual])
      carried_.remove_copies(haplotype, weight);
    carried_.list_allowed(individual, allowed_);
    list_choices(individual);

    auto [first, second, score] = draw_choice(temperature);
    if (first == new_haplotype) first = number_of(random_haplotype(individual));
    if (second == new_haplotype) second = number_of(partner_of(first, individual));
    phases_[individual] = {first, second};
    for (const std::int32_t haplotype : phases_[individual]) carried_.add_copies(haplotype, weight);

    const std::size_t work = 30 + input_.loci * carried_.numbers_used() / 512 +
                             allowed_.size() * allowed_.size() / 2 + 4 * choices_.size();
    work_ += work;
    allow_interrupt(5 * work);
  }

  // What the sum of n log n gains from more copies of a haplotype.
  double gain(std::int32_t haplotype, std::size_t more) const {
    const std::size_t copies = haplotype == new_haplotype ? 0 : carried_.copies(haplotype);
    return n_log_n_[copies + more] - n_log_n_[copies];
  }

  void list_choices(std::size_t individual) {
    const std::size_t weight = input_.weights[individual];
    // Scores leave out the log 2 of a heterozygote, so a homozygote has it subtracted. Likewise,
    // the likelihood of the calls is relative to that of a phase with one copy of each half call.
    double usual_likelihood = 1;
    for (std::size_t locus = 0; locus < input_.loci; ++locus) {
      const std::int32_t* call = input_.call(individual, locus);
      if (call[0] < 0 && call[1] >= 0) usual_likelihood /= 2;
    }

    choices_.clear();
    has_partner_.assign(allowed_.size(), false);
    for (std::size_t j = 0; j < allowed_.size(); ++j) {
      const std::int32_t a = allowed_[j];
      for (std::size_t k = j; k < allowed_.size(); ++k) {
        const std::int32_t b = allowed_[k];
        const double likelihood =
            phase_likelihood(input_, individual, carried_.alleles_of(a), carried_.alleles_of(b));
        if (likelihood == 0) continue;
        has_partner_[j] = has_partner_[k] = true;
        double score = a == b ? gain(a, 2 * weight) : gain(a, weight) + gain(b, weight);
        const double ratio = likelihood / usual_likelihood / (a == b ? 2 : 1);
        if (ratio != 1) score += weight * std::log(ratio);
        choices_.push_back({a, b, score});
      }
      if (!has_partner_[j])
        choices_.push_back({a, new_haplotype, gain(a, weight) + gain(new_haplotype, weight)});
    }
    choices_.push_back({new_haplotype, new_haplotype, 2 * gain(new_haplotype, weight)});
  }

  // Each choice has a chance in proportion to exp(score / temperature).
  Choice draw_choice(double temperature) {
    double highest = -HUGE_VAL;
    for (const Choice& choice : choices_) highest = std::max(highest, choice.score);
    running_totals_.clear();
    double total = 0;
    for (const Choice& choice : choices_) {
      total += choice.score == highest ? 1 : std::exp((choice.score - highest) / temperature);
      running_totals_.push_back(total);
    }
    const auto drawn =
        std::lower_bound(running_totals_.begin(), running_totals_.end(), total * random_.uniform());
    return choices_[drawn - running_totals_.begin()];
  }

  // A guess at an allele that was not typed: that of some haplotype which is or was carried.
  std::int32_t random_allele(std::size_t locus) {
    const std::size_t individual = random_.uniform() * input_.individuals;
    return carried_.alleles_of(phases_[individual % input_.individuals][0])[locus];
  }

  const std::int32_t* random_haplotype(std::size_t individual) {
    made_.clear();
    for (std::size_t locus = 0; locus < input_.loci; ++locus) {
      const std::int32_t allele = input_.call(individual, locus)[random_.uniform() < 0.5 ? 0 : 1];
      made_.push_back(allele < 0 ? random_allele(locus) : allele);
    }
    return made_.data();
  }

  // A haplotype with the individual's alleles that `haplotype` lacks.
  const std::int32_t* partner_of(std::int32_t haplotype, std::size_t individual) {
    made_.clear();
    for (std::size_t locus = 0; locus < input_.loci; ++locus) {
      const std::int32_t* call = input_.call(individual, locus);
      const bool has_second = carried_.alleles_of(haplotype)[locus] == call[1];
      const std::int32_t allele = has_second ? call[0] : call[1];
      made_.push_back(allele < 0 ? random_allele(locus) : allele);
    }
    return made_.data();
  }

  const UnphasedGenotypes& input_;
  CarriedHaplotypes carried_;
  Random random_;
  std::vector<double> n_log_n_;
  std::vector<std::array<std::int32_t, 2>> phases_;  // of each individual
  double work_ = 0;

  // Of the current individual
  std::vector<std::int32_t> allowed_;
  std::vector<char> has_partner_;  // for each of `allowed_`
  std::vector<Choice> choices_;
  std::vector<double> running_totals_;
  std::vector<std::int32_t> made_;  // the alleles of a new haplotype
};

}  // namespace

Haplotypes anneal_haplotypes(const UnphasedGenotypes& genotypes, const Haplotypes& start,
                             int sweeps, double work_budget, std::uint64_t seed) {
  Annealer annealer(genotypes, start, seed);
  double progress = 0;
  for (double done = 1; progress < 1; ++done) {
    annealer.sweep(first_temperature + progress * (last_temperature - first_temperature));
    progress = std::max(done / sweeps, annealer.work_done() / work_budget);
  }

  for (int sweep = 0; sweep < frozen_sweeps; ++sweep) annealer.sweep(frozen_temperature);
  return annealer.haplotypes();
}

}  // namespace seqimpute

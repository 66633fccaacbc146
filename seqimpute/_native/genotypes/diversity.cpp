#include "genotypes/diversity.hpp"

#include <cmath>
#include <numeric>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// Adding this to a product of probabilities keeps it from becoming subnormal, which is very slow.
constexpr double tiny_probability = 1e-100;
// An ALT allele with a smaller share was not seen, and is not worth a pass over the individuals.
constexpr double negligible_share = 1e-9;
// The tails of the distribution of a count are dropped where they fall below this.
constexpr double negligible_tail = 1e-11;
constexpr long least_normal_variance = 16;

// The copies of one allele among independent individuals.
struct CopyCount {
  double mean = 0, variance = 0;
  double all = 1, none = 1;  // the chances that every copy is that allele, and that none is
};

// The same at a chunk of the grid.
struct ChunkCount {
  GridChunk mean = {}, variance = {}, all = {1, 1, 1, 1}, none = {1, 1, 1, 1};

  // `chances` has the probability of each number of copies in one individual.
  template <typename Terms>
  void add(const GridChunk* chances, Terms terms, int ploidy) {
    GridChunk first = chances[1], second = chances[1];
    for (std::size_t x = 2; x < terms; ++x) {
      first += double(x) * chances[x];
      second += double(x * x) * chances[x];
    }
    mean += first;
    variance += second - first * first;
    // A constant index lets the chances stay in registers.
    for (std::size_t x = 1; x < terms; ++x)
      if (x == std::size_t(ploidy)) all = all * chances[x] + tiny_probability;
    none = none * chances[0] + tiny_probability;
  }
};

class DiversityEstimator {
 public:
  DiversityEstimator(const Likelihoods& likelihoods, const Samples& samples,
                     const SharedModel& model, MissingRule rule, CpuPath path)
      : data_(likelihoods, samples),
        model_(model),
        rule_(rule),
        populations_(samples.populations),
        size_(model.grid_size),
        grid_(model.points, model.grid_size, path) {}

  GroupDiversity results;

  void estimate(std::size_t site) {
    data_.load_site(site);
    first_allele_ = results.shares.size();
    const std::size_t rows = first_allele_ + data_.set.alleles * populations_;
    results.shares.resize(rows);
    results.called_counts.resize(rows);
    results.counts.resize(rows * size_);
    for (population_ = 0; population_ < populations_; ++population_) {
      data_.load_population(population_);
      data_.load_resample(original_data);
      allow_interrupt(100 * data_.members().size());
      append_group();
      if (data_.observations.empty()) {
        std::fill_n(last_group(results.likelihoods), size_, 1);
      } else if (data_.set.alleles == 1) {
        write_invariant_group();
      } else {
        write_group();
      }
    }
  }

 private:
  double* last_group(Vector& values) const { return values.data() + values.size() - size_; }
  std::size_t row_of(int allele) const {
    return first_allele_ + allele * populations_ + population_;
  }

  // A call such as ./1 shows one copy, as a haploid call does.
  static bool is_half_call(const Pattern& pattern) {
    return pattern.evidence == Evidence::call && pattern.ploidy == 2 && pattern.size() > 1;
  }

  // The copies that an individual with this pattern contributes.
  static int copies_of(const Pattern& pattern, bool imputing) {
    if (pattern.is_absent) return 0;
    if (imputing) return pattern.ploidy;
    if (pattern.evidence == Evidence::none) return 0;
    return is_half_call(pattern) ? 1 : pattern.ploidy;
  }

  void append_group() {
    const bool has_data = !data_.observations.empty();
    bool uncertain = false;
    for (const std::size_t k : data_.patterns_present)
      uncertain |= data_.patterns[k].evidence == Evidence::likelihoods;
    imputing_ = rule_ == MissingRule::impute ||
                (rule_ == MissingRule::impute_beside_likelihoods && uncertain);

    double copies = 0, whole = 0, called = 0, diploids = 0, inbreeding = 0;
    for (const std::size_t k : data_.patterns_present) {
      const double count = has_data ? data_.pattern_count(k, original_data) : 0;
      copies += count * copies_of(data_.patterns[k], imputing_);
      whole += count * copies_of(data_.patterns[k], true);
      called += count * copies_of(data_.patterns[k], false);
    }
    included_.clear();
    for (const std::size_t sample : data_.members()) {
      const int of_sample = copies_of(data_.patterns[data_.pattern_of[sample]], imputing_);
      if (of_sample > 0) included_.push_back(sample);
      if (of_sample != 2) continue;
      ++diploids;
      inbreeding += model_.inbreeding[sample];
    }
    results.copies.push_back(copies);
    results.diploids.push_back(diploids);
    results.inbreeding.push_back(inbreeding);
    results.whole_copies.push_back(whole);
    results.called_copies.push_back(called);
    results.called_matches.push_back(0);
    results.called_fixed.push_back(0);
    results.uncertain.push_back(uncertain);
    for (Vector* values : {&results.likelihoods, &results.matches, &results.fixed})
      values->resize(values->size() + size_);
    first_count_ = results.spectra.size();
    if (model_.priors) results.spectra.resize(first_count_ + std::size_t(whole) + 1);
  }

  // A record without an ALT allele says that the frequency is 0.
  void write_invariant_group() {
    const double copies = results.copies.back(), called = results.called_copies.back();
    results.called_matches.back() = called * (called - 1);
    results.called_fixed.back() = 1;
    results.called_counts[row_of(0)] = called;
    *last_group(results.likelihoods) = 1;
    *last_group(results.matches) = copies * (copies - 1);
    *last_group(results.fixed) = 1;
    results.counts[row_of(0) * size_] = copies;
    if (model_.priors) results.spectra[first_count_] = 1;
  }

  void write_group() {
    polynomials_.load(data_);
    terms_ = polynomials_.terms;
    polynomials_.fill_grid(data_, included_, model_.inbreeding, grid_);
    std::copy_n(grid_.likelihoods.begin(), size_, last_group(results.likelihoods));
    for (int allele = 0; allele < data_.set.alleles; ++allele) {
      if (allele > 0) results.shares[row_of(allele)] = polynomials_.shares[allele - 1];
      if (allele > 0 && data_.set.alleles == 2) break;  // ALT is whatever is not REF
      write_called(allele);
      if (allele == 0 || polynomials_.shares[allele - 1] > negligible_share) write_expected(allele);
    }
    if (model_.priors) write_spectrum();
  }

  int copies_in(std::size_t genotype, int allele) const {
    const GenotypeSet::Genotype& found = data_.set.genotypes[genotype];
    for (std::size_t k = found.begin; k < found.end; ++k)
      if (data_.set.dosages[k].allele == allele) return data_.set.dosages[k].copies;
    return 0;
  }

  // The known allele of a half call is that of its likeliest genotype, a homozygote.
  int copies_in_half_call(const Observation& observation, int allele) const {
    for (const GenotypeLikelihood& entry : observation)
      if (entry.value == 1) return copies_in(observation.index_of(entry), allele) == 2;
    return 0;
  }

  // Adds one allele's part to the sums of a group. With two alleles, it adds ALT's part as well.
  void add_allele(int allele, const CopyCount& count, double copies, double& matches, double& fixed,
                  double* counts, std::size_t row_size) const {
    const auto add = [&](int row, double mean, double all) {
      matches += mean * mean + count.variance - mean;
      fixed += all;
      counts[row_of(row) * row_size] = mean;
    };
    add(allele, count.mean, count.all);
    if (data_.set.alleles == 2) add(1, copies - count.mean, count.none);
  }

  // Each individual has its likeliest genotype. If several tie, each has an equal chance.
  void write_called(int allele) {
    CopyCount count;
    for (const std::size_t k : data_.patterns_present) {
      const Pattern& pattern = data_.patterns[k];
      if (pattern.evidence == Evidence::none) continue;
      const Observation observation = data_.observation_of(k);
      const int ploidy = copies_of(pattern, false);
      double ties = 0, sum = 0, squares = 0, all = 0, none = 0;
      for (const GenotypeLikelihood& entry : observation) {
        if (entry.value != 1) continue;
        const int copies = std::min(ploidy, copies_in(observation.index_of(entry), allele));
        ++ties;
        sum += copies;
        squares += copies * copies;
        all += copies == ploidy;
        none += copies == 0;
      }
      const double individuals = data_.pattern_count(k, original_data);
      count.mean += individuals * sum / ties;
      count.variance += individuals * (squares - sum * sum / ties) / ties;
      count.all *= ties == 1 ? all : std::pow(all / ties, individuals);
      count.none *= ties == 1 ? none : std::pow(none / ties, individuals);
    }
    add_allele(allele, count, results.called_copies.back(), results.called_matches.back(),
               results.called_fixed.back(), results.called_counts.data(), 1);
  }

  // Divides each individual's likelihood by the copies of the allele that it has. It sets
  // `coefficients_`, as [individual][copies][term], and `ploidies_`.
  void divide_by_copies(int allele, const std::vector<std::size_t>& samples, bool imputing) {
    by_copies_.reset(data_.pattern_total * terms_, terms_);
    for (const std::size_t k : data_.patterns_present) {
      if (copies_of(data_.patterns[k], imputing) == 0) continue;
      const Observation observation = data_.observation_of(k);
      if (!imputing && is_half_call(data_.patterns[k])) {
        by_copies_.add(k * terms_ + copies_in_half_call(observation, allele), 1,
                       polynomials_.likelihoods[k]);
        continue;
      }
      for (const GenotypeLikelihood& entry : observation) {
        const std::size_t g = observation.index_of(entry);
        by_copies_.add(k * terms_ + copies_in(g, allele), entry.value * polynomials_.scales[k],
                       polynomials_.genotypes[g]);
      }
    }
    coefficients_.resize(samples.size() * terms_ * terms_);
    ploidies_.resize(samples.size());
    with_terms(terms_, grid_.path, [&](auto terms) {
      for (std::size_t i = 0; i < samples.size(); ++i) {
        const std::size_t k = data_.pattern_of[samples[i]];
        ploidies_[i] = copies_of(data_.patterns[k], imputing);
        for (std::size_t x = 0; x < terms; ++x)
          at_inbreeding(by_copies_[k * terms + x], terms, model_.inbreeding[samples[i]],
                        &coefficients_[(i * terms + x) * terms]);
      }
    });
  }

  // The probability that one individual has each number of copies, at a chunk of the grid.
  template <typename Terms>
  void find_chances(std::size_t individual, Terms terms, std::size_t point,
                    GridChunk* chances) const {
    GridChunk total = GridChunk{} + tiny_likelihood;
    for (std::size_t x = 0; x < terms; ++x) {
      grid_.evaluate(&coefficients_[(individual * terms + x) * terms], terms, point, chances[x]);
      total += chances[x];
    }
    const GridChunk scale = 1 / total;
    for (std::size_t x = 0; x < terms; ++x) chances[x] *= scale;
  }

  void write_expected(int allele) {
    divide_by_copies(allele, included_, imputing_);
    for (std::size_t point = grid_.begin; point < grid_.end; point += chunk_points) {
      ChunkCount count;
      with_terms(terms_, grid_.path, [&](auto terms) {
        ChunkCount sums;
        GridChunk chances[most_terms<decltype(terms)>];
        for (std::size_t i = 0; i < included_.size(); ++i) {
          find_chances(i, terms, point, chances);
          sums.add(chances, terms, ploidies_[i]);
        }
        count = sums;
      });
      for (std::size_t g = point; g < std::min(size_, point + chunk_points); ++g) {
        const std::size_t lane = g - point;
        add_allele(allele,
                   {count.mean[lane], count.variance[lane], count.all[lane], count.none[lane]},
                   results.copies.back(), last_group(results.matches)[g],
                   last_group(results.fixed)[g], results.counts.data() + g, size_);
      }
      allow_interrupt(10 * included_.size());
    }
  }

  // At each point, the copies of REF are a sum over the individuals.
  void write_spectrum() {
    divide_by_copies(0, data_.members(), true);
    grid_.find_posterior(model_.priors + population_ * size_);
    for (std::size_t point = grid_.begin; point < grid_.end; point += chunk_points)
      if (!add_normal_spectrum(point)) add_convolved_spectrum(point);
  }

  // A sum with a large variance is nearly normal, unless selfing makes the even counts likelier.
  // Returns whether that holds at this chunk, and adds nothing otherwise.
  bool add_normal_spectrum(std::size_t point) {
    const long whole = results.whole_copies.back();
    if (whole < 4 * least_normal_variance) return false;
    ChunkCount count;
    GridChunk even_less_odd = {1, 1, 1, 1};
    with_terms(terms_, grid_.path, [&](auto terms) {
      ChunkCount sums;
      GridChunk chances[most_terms<decltype(terms)>], product = even_less_odd;
      for (std::size_t i = 0; i < ploidies_.size(); ++i) {
        if (ploidies_[i] == 0) continue;
        find_chances(i, terms, point, chances);
        sums.add(chances, terms, ploidies_[i]);
        GridChunk difference = chances[0];
        for (std::size_t x = 1; x < terms; ++x) difference += (x % 2 ? -1.0 : 1.0) * chances[x];
        product = product * difference + tiny_probability;
      }
      count = sums;
      even_less_odd = product;
    });
    allow_interrupt(10 * ploidies_.size());
    const double* weights = &grid_.posterior[point];
    for (std::size_t lane = 0; lane < chunk_points; ++lane)
      if (weights[lane] > negligible_tail &&
          (count.variance[lane] < least_normal_variance || std::fabs(even_less_odd[lane]) > 1e-6))
        return false;

    for (std::size_t lane = 0; lane < chunk_points; ++lane) {
      if (weights[lane] <= negligible_tail) continue;
      const double mean = count.mean[lane], sd = std::sqrt(count.variance[lane]);
      const long low = std::max<long>(0, mean - 7 * sd),
                 high = std::min<long>(whole, mean + 7 * sd);
      band_.clear();
      for (long k = low; k <= high; ++k)
        band_.push_back(std::exp(-std::pow((k - mean) / sd, 2) / 2));
      const double scale = weights[lane] / std::accumulate(band_.begin(), band_.end(), 0.0);
      for (long k = low; k <= high; ++k)
        results.spectra[first_count_ + whole - k] += scale * band_[k - low];
    }
    return true;
  }

  // The exact distribution. Only the band of counts that are at all likely is kept.
  void add_convolved_spectrum(std::size_t point) {
    const std::size_t whole = results.whole_copies.back();
    band_.resize((whole + 2 * terms_) * chunk_points);
    double* const first = &band_[terms_ * chunk_points];
    with_terms(terms_, grid_.path, [&](auto terms) {
      const auto at = [first](std::size_t count) { return first + count * chunk_points; };
      const auto total = [&](std::size_t count) {
        return std::accumulate(at(count), at(count) + chunk_points, 0.0);
      };
      std::size_t low = 0, high = 1;  // the counts in the band
      chunk_at(at(0)) = chunk_at(&grid_.posterior[point]);
      GridChunk chances[most_terms<decltype(terms)>];
      for (std::size_t i = 0; i < ploidies_.size(); ++i) {
        if (ploidies_[i] == 0) continue;
        find_chances(i, terms, point, chances);
        for (std::size_t x = 1; x < terms; ++x) {
          chunk_at(at(low) - x * chunk_points) = GridChunk{};
          chunk_at(at(high + x - 1)) = GridChunk{};
        }
        high += ploidies_[i];
        for (std::size_t count = high; count-- > low;) {
          GridChunk sum = chunk_at(at(count)) * chances[0];
          for (std::size_t x = 1; x < terms; ++x)
            sum += chunk_at(at(count) - x * chunk_points) * chances[x];
          chunk_at(at(count)) = sum;
        }
        if (i % 4 != 3) continue;  // trimming takes longer than the few counts that it saves
        while (high - low > 1 && total(low) < negligible_tail) ++low;
        while (high - low > 1 && total(high - 1) < negligible_tail) --high;
      }
      for (std::size_t count = low; count < high; ++count)
        results.spectra[first_count_ + whole - count] += total(count);
    });
    allow_interrupt(100 * ploidies_.size());
  }

  SiteData data_;
  const SharedModel& model_;
  const MissingRule rule_;
  const std::size_t populations_, size_;
  FrequencyGrid grid_;
  SitePolynomials polynomials_;

  // Of the current group
  std::size_t population_ = 0, terms_ = 0;
  std::size_t first_allele_ = 0,
              first_count_ = 0;  // its site's rows, and its spectrum, in `results`
  bool imputing_ = false;
  std::vector<std::size_t> included_;  // samples
  InbredPolynomials by_copies_;        // [pattern][copies]
  Vector coefficients_, band_;
  std::vector<int> ploidies_;
};

}  // namespace

GroupDiversity group_diversity(const Likelihoods& likelihoods,
                               const std::vector<std::size_t>& sites, const Samples& samples,
                               const SharedModel& model, MissingRule rule, CpuPath path) {
  DiversityEstimator estimator(likelihoods, samples, model, rule, path);
  for (const std::size_t site : sites) estimator.estimate(site);
  return std::move(estimator.results);
}

}  // namespace seqimpute

#include "genotypes/frequency_grid.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

typedef std::int64_t BitChunk __attribute__((vector_size(8 * chunk_points), aligned(8), may_alias));

// A likelihood is negligible if it is this many powers of two below the highest.
constexpr int negligible_exponent = 36;
constexpr double negligible_posterior = 1e-10;

// So many diploids' likelihoods can be multiplied without underflow, wherever the product matters.
constexpr std::size_t diploids_per_rescaling = 8;
constexpr std::size_t individuals_for_guess = 64;

}  // namespace

double binomial(int n, int k) {
  if (k < 0 || k > n) return 0;
  double ways = 1;
  for (int i = 1; i <= std::min(k, n - k); ++i) ways = ways * (n - i + 1) / i;
  return ways;
}

FrequencyGrid::FrequencyGrid(const double* first, std::size_t size, CpuPath path)
    : points(first, first + size),
      padded_size((size + chunk_points - 1) / chunk_points * chunk_points),
      path(path),
      likelihoods(padded_size),
      posterior(padded_size),
      exponents_(padded_size) {}

void FrequencyGrid::set_terms(std::size_t terms) {
  if (terms == terms_) return;
  terms_ = terms;
  basis_.assign(padded_size * terms, 0);
  const int degree = terms - 1;
  for (int j = 0; j <= degree; ++j) {
    const double ways = binomial(degree, j);
    for (std::size_t g = 0; g < padded_size; ++g) {
      const double p = points[std::min(g, points.size() - 1)];
      basis_[(g / chunk_points * terms + j) * chunk_points + g % chunk_points] =
          ways * std::pow(p, j) * std::pow(1 - p, degree - j);
    }
  }
}

// A few steps of EM on some of the individuals. It only says where the search begins.
std::size_t FrequencyGrid::guess_best_point(const double* coefficients,
                                            std::size_t individuals) const {
  const std::size_t step = 1 + individuals / individuals_for_guess;
  double p = 0.1;
  for (int round = 0; round < (step > 1 ? 4 : 1); ++round) {
    double copies = 0, count = 0;
    for (std::size_t i = 0; i < individuals; i += step) {
      const double* c = coefficients + i * terms_;
      const double none = c[0] * (1 - p) * (1 - p), all = c[terms_ - 1] * p * p;
      const double half = 2 * c[terms_ / 2] * p * (1 - p);
      copies += (half / 2 + all) / (none + half + all + tiny_likelihood);
      ++count;
    }
    p = (copies + 0.01) / (count + 0.02);
  }
  return std::lower_bound(points.begin(), points.end() - 1, p) - points.begin();
}

// The product over the individuals, as a number from 1 to 2 and a power of two.
void FrequencyGrid::multiply_chunk(const double* coefficients, std::size_t individuals,
                                   std::size_t point) {
  with_terms(terms_, path, [&](auto terms) {
    const std::size_t run = terms == 3 ? diploids_per_rescaling : 1;
    constexpr std::int64_t one = std::int64_t{1023} << 52, fraction = (std::int64_t{1} << 52) - 1;
    GridChunk product = {1, 1, 1, 1};
    BitChunk exponent = {};
    for (std::size_t first = 0; first < individuals; first += run) {
      GridChunk of_run = {1, 1, 1, 1}, value;
      for (std::size_t i = first; i < std::min(individuals, first + run); ++i) {
        evaluate(coefficients + i * terms, terms, point, value);
        of_run *= value;
      }
      const BitChunk bits = reinterpret_cast<BitChunk>(product * of_run);
      exponent += (bits >> 52) - 1023;
      product = reinterpret_cast<GridChunk>((bits & fraction) | one);
    }
    chunk_at(&likelihoods[point]) = product;
    std::memcpy(&exponents_[point], &exponent, sizeof exponent);
  });
  allow_interrupt(individuals);
}

// The likelihood has one peak, which is narrow if there are many individuals. So the grid is
// filled outwards from near the peak, until the likelihood is negligible.
void FrequencyGrid::find_likelihoods(const double* coefficients, std::size_t individuals,
                                     std::size_t terms) {
  set_terms(terms);
  std::fill(likelihoods.begin(), likelihoods.end(), 0);
  std::int64_t best = INT64_MIN;
  const auto add_chunk = [&](std::size_t point) {
    multiply_chunk(coefficients, individuals, point);
    for (std::size_t g = point; g < point + chunk_points; ++g) best = std::max(best, exponents_[g]);
  };
  begin = guess_best_point(coefficients, individuals) / chunk_points * chunk_points;
  end = begin + chunk_points;
  add_chunk(begin);
  for (;;) {
    const bool left = begin > 0 && exponents_[begin] >= best - negligible_exponent;
    const bool right = end < padded_size && exponents_[end - 1] >= best - negligible_exponent;
    if (!left && !right) break;
    if (left && (!right || exponents_[begin] >= exponents_[end - 1])) {
      begin -= chunk_points;
      add_chunk(begin);
    } else {
      add_chunk(end);
      end += chunk_points;
    }
  }
  for (std::size_t g = begin; g < end; ++g) {
    const std::int64_t gap = best - exponents_[g];
    const bool matters = g < points.size() && gap <= negligible_exponent;
    likelihoods[g] = matters ? likelihoods[g] / (std::int64_t{2} << gap) : 0;
  }
  narrow_to(likelihoods, 0);
}

void FrequencyGrid::narrow_to(const Vector& values, double least) {
  const auto is_negligible = [&](std::size_t point) {
    return *std::max_element(values.data() + point, values.data() + point + chunk_points) <= least;
  };
  while (end - begin > chunk_points && is_negligible(begin)) begin += chunk_points;
  while (end - begin > chunk_points && is_negligible(end - chunk_points)) end -= chunk_points;
}

void FrequencyGrid::find_posterior(const double* prior) {
  std::fill(posterior.begin(), posterior.end(), 0);
  const auto normalise = [&] {
    double total = 0;
    for (std::size_t g = begin; g < end; ++g) total += posterior[g];
    for (std::size_t g = begin; g < end; ++g) posterior[g] /= total;
  };
  for (std::size_t g = begin; g < std::min(end, points.size()); ++g)
    posterior[g] = likelihoods[g] * prior[g];
  normalise();
  narrow_to(posterior, negligible_posterior);
  normalise();
}

void FrequencyGrid::find_term_weights(const double* coefficients, std::size_t individuals,
                                      double* weights) const {
  with_terms(terms_, path, [&](auto terms) {
    GridChunk sums[most_terms<decltype(terms)>];
    for (std::size_t i = 0; i < individuals; ++i) {
      for (std::size_t j = 0; j < terms; ++j) sums[j] = GridChunk{};
      for (std::size_t point = begin; point < end; point += chunk_points) {
        GridChunk value;
        evaluate(coefficients + i * terms, terms, point, value);
        const GridChunk ratio = chunk_at(&posterior[point]) / (value + tiny_likelihood);
        for (std::size_t j = 0; j < terms; ++j)
          sums[j] += ratio * chunk_at(&basis_[point * terms + j * chunk_points]);
      }
      for (std::size_t j = 0; j < terms; ++j)
        weights[i * terms + j] = (sums[j][0] + sums[j][2]) + (sums[j][1] + sums[j][3]);
    }
  });
}

}  // namespace seqimpute

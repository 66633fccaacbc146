#include "trees/pair_times.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// A score that is smaller than this for each site may have its sign from rounding alone.
constexpr double rounding_of_score = 1e-11;

// The search for the maximum takes steps of this many times, before it bisects.
constexpr int stride = 4;

using Points = std::array<double, interpolation_points>;

// The polynomial through values at 0, 1, 2 and so on, in Newton's form.
class Polynomial {
 public:
  explicit Polynomial(const Points& values) : coefficients_(values) {
    for (int order = 1; order < interpolation_points; ++order)
      for (int i = interpolation_points - 1; i >= order; --i)
        coefficients_[i] = (coefficients_[i] - coefficients_[i - 1]) * (1.0 / order);
  }

  struct Evaluation {
    double value, derivative;
  };

  Evaluation at(double x) const {
    Evaluation result{coefficients_.back(), 0};
    for (int i = interpolation_points - 2; i >= 0; --i) {
      result.derivative = result.derivative * (x - i) + result.value;
      result.value = result.value * (x - i) + coefficients_[i];
    }
    return result;
  }

 private:
  Points coefficients_;
};

class PairFitter {
 public:
  explicit PairFitter(const TimeTables& tables)
      : tables_(tables), last_(static_cast<int>(tables.times) - 1) {}

  // Returns whether the pair has any site.
  bool load(const CellCountsView& input, std::size_t pair) {
    cells_.clear();
    sites_ = 0;
    for (std::size_t i = input.begin_of(pair); i < input.end_of(pair); ++i) {
      if (input.counts[i] == 0) continue;
      const std::size_t number = input.cells[i];
      cells_.push_back({number, number * tables_.times, input.counts[i]});
      sites_ += input.counts[i];
    }
    return sites_ > 0;
  }

  // The time with the highest likelihood. Afterwards `count` gives the substitutions at that time.
  double fit() {
    const double noise = rounding_of_score * sites_;
    // At the first time, each difference adds about 1 to the score. Their share of the sites is
    // near the answer, and seldom above it.
    const double differences = score(0);
    if (differences <= noise) return settle_at(0, 0, 0);
    const double guess = std::log(differences / sites_) - tables_.first_log_time;
    int low = std::clamp(static_cast<int>(guess / tables_.log_step), 0, last_);
    while (score(low) <= noise) low = std::max(0, low - stride);

    int high = low;
    for (;;) {
      if (high == last_) {
        settle_at(last_ + 1 - interpolation_points, interpolation_points - 1, time_at(last_));
        return HUGE_VAL;
      }
      high = std::min(last_, high + stride);
      const double at_high = score(high);
      if (at_high < -noise) break;
      if (at_high > 0) low = high;
    }
    while (high - low > 1) {
      const int middle = (low + high) / 2;
      (score(middle) > 0 ? low : high) = middle;
    }

    const int start =
        std::clamp(high - interpolation_points / 2, 0, last_ + 1 - interpolation_points);
    const double root = find_root(sums_from(tables_.scores, start), low - start);
    return settle_at(start, root, time_at(start + root));
  }

  double count(std::size_t label) const {
    if (time_ == 0) return 0;
    const double* table = tables_.counts + label * tables_.cells * tables_.times;
    return time_ * std::fmax(0, Polynomial(sums_from(table, start_)).at(position_).value);
  }

  double sum(std::size_t measure) const {
    double total = 0;
    for (const Cell& cell : cells_)
      total += cell.count * tables_.values[cell.number * tables_.measures + measure];
    return total;
  }

 private:
  struct Cell {
    std::size_t number;
    std::size_t row;  // where it begins in a table
    double count;
  };

  double time_at(double index) const {
    return std::exp(tables_.first_log_time + index * tables_.log_step);
  }

  double settle_at(int start, double position, double time) {
    start_ = start;
    position_ = position;
    return time_ = time;
  }

  double score(int index) const {
    double sum = 0;
    for (const Cell& cell : cells_) sum += cell.count * tables_.scores[cell.row + index];
    return sum;
  }

  Points sums_from(const double* table, int start) const {
    Points sums{};
    for (const Cell& cell : cells_)
      for (int i = 0; i < interpolation_points; ++i)
        sums[i] += cell.count * table[cell.row + start + i];
    return sums;
  }

  // The scores change sign after `low`. They are nearly linear over one step, so that three steps
  // of Newton's method reach the precision of the interpolation.
  static double find_root(const Points& scores, int low) {
    const Polynomial polynomial(scores);
    double x = low + scores[low] / (scores[low] - scores[low + 1]);
    for (int step = 0; step < 3; ++step) {
      const auto [value, derivative] = polynomial.at(x);
      if (derivative < 0) x = std::clamp<double>(x - value / derivative, low, low + 1);
    }
    return x;
  }

  const TimeTables& tables_;
  const int last_;
  std::vector<Cell> cells_;
  double sites_ = 0;
  int start_ = 0;        // the first of the times to interpolate between
  double position_ = 0;  // of the fitted time, counted from there
  double time_ = 0;
};

}  // namespace

PairTimes fit_pair_times(const CellCountsView& input, const std::vector<TimeTables>& models,
                         const std::int32_t* model_of_pair) {
  const std::size_t labels = models[0].labels, measures = models[0].measures;
  PairTimes out{std::vector<double>(input.pairs, NAN),
                std::vector<double>(labels * input.pairs, NAN),
                std::vector<double>(measures * input.pairs, NAN)};
  std::vector<PairFitter> fitters(models.begin(), models.end());
  for (std::size_t pair = 0; pair < input.pairs; ++pair) {
    PairFitter& fitter = fitters[model_of_pair[pair]];
    if (!fitter.load(input, pair)) continue;
    allow_interrupt(1000);
    out.times[pair] = fitter.fit();
    for (std::size_t label = 0; label < labels; ++label)
      out.counts[label * input.pairs + pair] = fitter.count(label);
    for (std::size_t measure = 0; measure < measures; ++measure)
      out.sums[measure * input.pairs + pair] = fitter.sum(measure);
  }
  return out;
}

}  // namespace seqimpute

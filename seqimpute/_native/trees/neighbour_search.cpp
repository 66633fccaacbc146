#include "trees/neighbour_search.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstring>
#include <future>
#include <limits>

#include "common/interrupts.hpp"

namespace seqimpute {
namespace {

// Several times the relative error of the few operations that go into a bound
constexpr double rounding = 16 * std::numeric_limits<double>::epsilon();
// Numbers below this lose digits, so their error is not relative.
constexpr double underflow = std::numeric_limits<double>::min();

constexpr std::size_t smallest_group = 16;
constexpr std::size_t fewest_candidates_to_bound = 4;  // in a group; fewer are just scanned
constexpr double equal_sums = 1e-9;  // a relative difference, within which two rows may be alike
// Forming groups takes about as long as scanning every row, so it waits for this many times that.
constexpr std::size_t scans_before_grouping = 4;

// Threads are started only if a search has gone on for this many rows, and has much work left.
constexpr std::size_t scans_before_threads = 16;
constexpr std::size_t cells_per_thread = 1 << 17;
constexpr std::size_t cells_between_interrupts = 1 << 25;

// The minimum over j of scale * row[j] - sums[j]
double row_minimum(const double* row, const double* sums, std::size_t size, double scale) {
  typedef double Lanes __attribute__((vector_size(32)));
  constexpr std::size_t lanes = 4, vectors = 4;
  Lanes minima[vectors];
  std::fill_n(minima, vectors, Lanes{} + HUGE_VAL);
  std::size_t j = 0;
  for (; j + lanes * vectors <= size; j += lanes * vectors) {
    for (std::size_t v = 0; v < vectors; ++v) {
      Lanes distances, of_columns;
      std::memcpy(&distances, row + j + lanes * v, sizeof distances);
      std::memcpy(&of_columns, sums + j + lanes * v, sizeof of_columns);
      const Lanes values = scale * distances - of_columns;
      minima[v] = values < minima[v] ? values : minima[v];
    }
  }
  double minimum = HUGE_VAL;
  for (const Lanes& vector : minima)
    for (std::size_t lane = 0; lane < lanes; ++lane) minimum = std::min(minimum, vector[lane]);
  for (; j < size; ++j) minimum = std::min(minimum, scale * row[j] - sums[j]);
  return minimum;
}

}  // namespace

NeighbourSearch::NeighbourSearch(LowerTriangle distances, const std::vector<double>& sums,
                                 std::size_t threads, CpuPath path)
    : distances_(distances),
      sums_(sums),
      threads_(threads),
      path_(path),
      means_(sums.size()),
      floors_(sums.size(), -HUGE_VAL),
      bounds_(sums.size()),
      groups_(sums.size(), no_group) {
  for (std::size_t i = 0; i < sums.size(); ++i) {
    means_[i] = sums[i] / scale();
    magnitude_ = std::max(magnitude_, std::abs(means_[i]));
  }
}

Neighbours NeighbourSearch::find() {
  const std::size_t size = sums_.size();
  const double scale = this->scale();
  if (rows_scanned_since_grouping_ > scans_before_grouping * size) form_groups();

  const double margin = rounding * (magnitude_ + std::abs(drift_)) + underflow;
  Candidate likeliest{HUGE_VAL, 1};
  for (std::size_t i = 1; i < size; ++i) {
    const double floor = floors_[i] - rounding * std::abs(floors_[i]) - drift_ - margin;
    bounds_[i] = scale * floor - sums_[i];
    if (bounds_[i] < likeliest.value) likeliest = {bounds_[i], i};
  }
  Candidate best = std::min(Candidate{HUGE_VAL, 1}, scan(likeliest.row));

  candidates_.clear();
  for (std::size_t i = 1; i < size; ++i) {
    if (bounds_[i] > best.value || i == likeliest.row) continue;
    if (std::isnan(bounds_[i])) bounds_[i] = -HUGE_VAL;  // after an overflow
    candidates_.push_back({bounds_[i], i});
  }
  if (!lowest_.empty()) bound_by_groups();

  // The rows with the lowest bounds go first, since they are likely to rule out the others.
  const auto is_later = [](const Candidate& first, const Candidate& second) {
    return second < first;
  };
  const auto loses = [&](const Candidate& candidate) { return !(candidate < best); };
  candidates_.erase(std::remove_if(candidates_.begin(), candidates_.end(), loses),
                    candidates_.end());
  std::make_heap(candidates_.begin(), candidates_.end(), is_later);
  for (std::size_t scans = 0; !candidates_.empty() && !loses(candidates_.front()); ++scans) {
    if (scans == scans_before_threads) {
      best = scan_in_parallel(best);
      break;
    }
    best = std::min(best, scan(candidates_.front().row));
    std::pop_heap(candidates_.begin(), candidates_.end(), is_later);
    candidates_.pop_back();
    ++rows_scanned_since_grouping_;
  }

  const double* row = distances_.row(best.row);
  std::size_t column = 0;
  double least = scale * row[0] - sums_[0];
  for (std::size_t j = 1; j < best.row; ++j) {
    const double value = scale * row[j] - sums_[j];
    if (value < least) {
      least = value;
      column = j;
    }
  }
  return {best.row, column};
}

// Gives the row's exact value, and renews its floor.
NeighbourSearch::Candidate NeighbourSearch::scan(std::size_t row) {
  double minimum;
  run_on(path_, [&] { minimum = row_minimum(distances_.row(row), sums_.data(), row, scale()); });
  floors_[row] = minimum / scale() + drift_;
  return {minimum - sums_[row], row};
}

// Scans all the candidates that may beat `best`, and returns the winner.
NeighbourSearch::Candidate NeighbourSearch::scan_in_parallel(Candidate best) {
  for (std::size_t done = 0; done < candidates_.size();) {
    std::vector<Candidate> batch;
    std::size_t cells = 0;
    for (; done < candidates_.size() && cells < cells_between_interrupts; ++done) {
      if (!(candidates_[done] < best)) continue;
      batch.push_back(candidates_[done]);
      cells += candidates_[done].row;
    }
    std::atomic<std::size_t> next{0}, scanned{0};
    const auto work = [&](Candidate winner) {
      for (std::size_t k = next++; k < batch.size(); k = next++) {
        if (!(batch[k] < winner)) continue;
        winner = std::min(winner, scan(batch[k].row));
        ++scanned;
      }
      return winner;
    };
    // If no thread can be started, `get` does the work.
    std::vector<std::future<Candidate>> others;
    for (std::size_t k = 1; k < std::min(threads_, cells / cells_per_thread); ++k)
      others.push_back(std::async(std::launch::async | std::launch::deferred, work, best));
    best = work(best);
    for (auto& other : others) best = std::min(best, other.get());
    rows_scanned_since_grouping_ += scanned;
    allow_interrupt(cells);
  }
  return best;
}

// Raises the bounds of the candidates whose group has several. These bounds need no margin: they
// are computed just as the values are, from distances that are no larger, and rounding keeps order.
void NeighbourSearch::bound_by_groups() {
  std::vector<std::size_t> counts(lowest_.size()), last_rows(lowest_.size());
  for (const Candidate& candidate : candidates_) {
    if (const int group = groups_[candidate.row]; group != no_group) {
      ++counts[group];
      last_rows[group] = candidate.row;
    }
  }
  const double scale = this->scale();
  for (std::size_t group = 0; group < lowest_.size(); ++group) {
    if (counts[group] < fewest_candidates_to_bound) continue;
    double minimum = HUGE_VAL;
    for (std::size_t i = 1; i <= last_rows[group]; ++i) {
      minimum = std::min(minimum, scale * lowest_[group][i - 1] - sums_[i - 1]);
      if (groups_[i] != static_cast<int>(group)) continue;
      bounds_[i] = std::max(bounds_[i], minimum - sums_[i]);
      floors_[i] = std::max(floors_[i], minimum / scale + drift_);
    }
  }
  for (Candidate& candidate : candidates_) candidate.value = bounds_[candidate.row];
}

// Any grouping gives valid bounds. They are tight if the rows are alike, as equal sums suggest.
void NeighbourSearch::form_groups() {
  const std::size_t size = sums_.size();
  rows_scanned_since_grouping_ = 0;
  lowest_.clear();
  std::fill(groups_.begin(), groups_.end(), no_group);
  std::vector<Candidate> by_sum;
  for (std::size_t i = 0; i < size; ++i)
    if (std::isfinite(sums_[i])) by_sum.push_back({sums_[i], i});
  std::sort(by_sum.begin(), by_sum.end());
  for (std::size_t first = 0, end = 0; first < by_sum.size(); first = end) {
    const double limit = by_sum[first].value + equal_sums * std::abs(by_sum[first].value);
    while (end < by_sum.size() && by_sum[end].value <= limit) ++end;
    if (end - first < smallest_group) continue;
    lowest_.emplace_back(size, HUGE_VAL);
    for (std::size_t k = first; k < end; ++k) {
      groups_[by_sum[k].row] = lowest_.size() - 1;
      add_to_group(by_sum[k].row);
      allow_interrupt(size);
    }
  }
}

void NeighbourSearch::add_to_group(std::size_t row) {
  double* lowest = lowest_[groups_[row]].data();
  const double* distances = distances_.row(row);
  for (std::size_t j = 0; j < row; ++j) lowest[j] = std::min(lowest[j], distances[j]);
}

void NeighbourSearch::update(Neighbours joined, double distance, const double* of_new,
                             const double* of_moved) {
  const auto [a, b] = joined;
  const std::size_t size = sums_.size();
  // Two rows of a group with no distance between them give a row like themselves.
  const bool stays_alike = distance == 0 && groups_[a] == groups_[b] && groups_[b] != no_group;
  means_[a] = means_[size];
  floors_[a] = floors_[size];
  groups_[a] = groups_[size];

  const double reciprocal = 1 / scale();
  means_[b] = HUGE_VAL;  // it is a new column, so its mean does not count as a rise
  double rise = -HUGE_VAL, magnitude = magnitude_;
  for (std::size_t k = 0; k < size; ++k) {
    const double mean = sums_[k] * reciprocal;
    rise = std::max(rise, mean - means_[k]);
    magnitude = std::max(magnitude, std::abs(mean));
    means_[k] = mean;
  }
  magnitude_ = magnitude;
  drift_ += rise + rounding * (magnitude_ + std::abs(drift_));

  floors_[b] = -HUGE_VAL;
  if (stays_alike) {
    add_to_group(b);
  } else {
    groups_[b] = no_group;
  }
  add_column(b, of_new);
  if (a < size) add_column(a, of_moved);
}

// The later rows have these new distances in this column.
void NeighbourSearch::add_column(std::size_t column, const double* distances) {
  const std::size_t size = sums_.size();
  const double shift = drift_ - means_[column];
  for (std::size_t k = column + 1; k < size; ++k)
    floors_[k] = std::min(floors_[k], distances[k] + shift);
  if (lowest_.empty()) return;
  for (std::vector<double>& lowest : lowest_) lowest[column] = HUGE_VAL;
  for (std::size_t k = column + 1; k < size; ++k) {
    if (groups_[k] == no_group) continue;
    double& lowest = lowest_[groups_[k]][column];
    lowest = std::min(lowest, distances[k]);
  }
}

}  // namespace seqimpute

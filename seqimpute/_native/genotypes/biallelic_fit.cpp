#include "genotypes/biallelic_fit.hpp"

#include <cmath>

namespace seqimpute {
namespace {

using Row = BiallelicFitter::Row;
using Rows = std::vector<Row>;
using Triple = std::array<double, 3>;

constexpr int most_steps = 200;

double chance(const Row& row, const Triple& genotypes) {
  return row.of[0] * genotypes[0] + row.of[1] * genotypes[1] + row.of[2] * genotypes[2];
}

Triple proportions(double p) { return {(1 - p) * (1 - p), 2 * p * (1 - p), p * p}; }

double height(const Rows& rows, double p) {
  double value = 0;
  for (const Row& row : rows) value += row.weight * std::log(chance(row, proportions(p)));
  return value;
}

struct Slope {
  double first = 0, second = 0;
};

Slope slope_at(const Rows& rows, double p) {
  const Triple genotypes = proportions(p), first{2 * (p - 1), 2 - 4 * p, 2 * p}, second{2, -4, 2};
  Slope slope;
  for (const Row& row : rows) {
    const double inverse = 1 / chance(row, genotypes), relative = chance(row, first) * inverse;
    slope.first += row.weight * relative;
    slope.second += row.weight * (chance(row, second) * inverse - relative * relative);
  }
  return slope;
}

// Whether the likelihood rises on leaving the homozygote `end` for the heterozygote.
bool rises_from(const Rows& rows, int end) {
  double pull = 0, total = 0;
  for (const Row& row : rows) {
    if (row.of[end] == 0) return true;
    pull += row.weight * row.of[1] / row.of[end];
    total += row.weight;
  }
  return pull > total * (1 + 1e-12);
}

// A peak between a rising `low` and a falling `high`. Newton's method is applied to the slope times
// p (1 - p), which for calls is a straight line. Steps that leave the bracket halve it instead.
double peak_between(const Rows& rows, double low, double high) {
  double p = (low + high) / 2;
  for (int step = 0; step < most_steps; ++step) {
    const Slope slope = slope_at(rows, p);
    (slope.first > 0 ? low : high) = p;
    const double spread = p * (1 - p), bend = (1 - 2 * p) * slope.first + spread * slope.second;
    const double next = p - spread * slope.first / bend;
    if (bend < 0 && std::fabs(next - p) <= 1e-8 * spread) return next;
    if (high - low < 1e-15) break;
    p = next > low && next < high ? next : (low + high) / 2;
  }
  return p;
}

double best_frequency(const Rows& rows) {
  const bool from_ref = rises_from(rows, 0), from_alt = rises_from(rows, 2);
  // Reads never make the heterozygote less likely than the geometric mean of the homozygotes.
  // Then the log-likelihood is concave.
  const bool concave = std::all_of(rows.begin(), rows.end(), [](const Row& row) {
    return row.of[1] * row.of[1] * (1 + 1e-12) >= row.of[0] * row.of[2];
  });
  if (concave) return !from_ref ? 0 : !from_alt ? 1 : peak_between(rows, 0, 1);

  double best = 0, best_height = height(rows, 0);
  const auto consider = [&](double p) {
    if (const double value = height(rows, p); value > best_height) best = p, best_height = value;
  };
  // Peaks crowd near the ends, so step evenly in the log odds, out to a small part of one copy.
  double individuals = 0;
  for (const Row& row : rows) individuals += row.weight;
  const double widest = 20 * individuals;
  double previous = 0;
  bool was_rising = from_ref;
  for (double odds = 1 / widest; previous < 1; odds *= 1.3) {
    const double p = odds < widest ? odds / (1 + odds) : 1;
    const bool rising = p < 1 ? slope_at(rows, p).first > 0 : !from_alt;
    if (was_rising && !rising) consider(peak_between(rows, previous, p));
    was_rising = rising, previous = p;
  }
  consider(1);
  return best;
}

// The best genotype frequencies without genotype `absent`. Returns whether none with it are better.
bool peak_on_edge(const Rows& rows, int absent, Rows& edge, Triple& genotypes) {
  const int left = (absent + 1) % 3, right = (absent + 2) % 3;
  edge.clear();
  for (const Row& row : rows) {
    if (row.of[left] + row.of[right] == 0) return false;
    edge.push_back({{row.of[left], (row.of[left] + row.of[right]) / 2, row.of[right]}, row.weight});
  }
  genotypes[absent] = 0;
  genotypes[right] = best_frequency(edge);
  genotypes[left] = 1 - genotypes[right];
  double pull = 0, total = 0;
  for (const Row& row : rows) {
    pull += row.weight * row.of[absent] / chance(row, genotypes);
    total += row.weight;
  }
  return pull <= total * (1 + 1e-10);
}

// Newton's method. A step that would cut some row's chance by the share s is shortened by 1 + s,
// which keeps every chance positive and the likelihood rising.
bool peak_inside(const Rows& rows, Triple& genotypes) {
  for (int step = 0; step < most_steps; ++step) {
    double g1 = 0, g2 = 0, h11 = 0, h12 = 0, h22 = 0;
    for (const Row& row : rows) {
      const double inverse = 1 / chance(row, genotypes);
      const double u = (row.of[1] - row.of[0]) * inverse, v = (row.of[2] - row.of[0]) * inverse;
      g1 += row.weight * u, g2 += row.weight * v;
      h11 += row.weight * u * u, h12 += row.weight * u * v, h22 += row.weight * v * v;
    }
    const double determinant = h11 * h22 - h12 * h12;
    if (!(determinant > 0)) return false;
    const double d1 = (h22 * g1 - h12 * g2) / determinant, d2 = (h11 * g2 - h12 * g1) / determinant;
    const Triple move{-d1 - d2, d1, d2};
    double cut = 0;
    for (const Row& row : rows) cut = std::max(cut, -chance(row, move) / chance(row, genotypes));
    for (int g = 0; g < 3; ++g) genotypes[g] += move[g] / (1 + cut);
    if (cut < 1e-9) return *std::min_element(genotypes.begin(), genotypes.end()) > 0;
  }
  return false;
}

}  // namespace

void BiallelicFitter::load(const Observations& data) {
  rows_.clear();
  for (const Observation& observation : data) {
    Triple of{};
    for (const Entry& entry : observation) of[entry.genotype] = entry.value;
    if (observation.ploidy == 1) of = {of[0], (of[0] + of[1]) / 2, of[1]};
    rows_.push_back({of, observation.weight});
  }
}

Fit BiallelicFitter::hardy_weinberg() const {
  const double p = best_frequency(rows_);
  return {{1 - p, p}};
}

// With two alleles, p and f span all genotype frequencies, in which the log-likelihood is concave.
Fit BiallelicFitter::inbreeding(const Fit& hardy_weinberg) {
  Triple genotypes;
  bool converged = false;
  for (int absent = 2; absent >= 0 && !converged; --absent)
    converged = peak_on_edge(rows_, absent, edge_, genotypes);
  if (!converged) {
    genotypes = proportions(hardy_weinberg.frequencies[1]);
    for (double& share : genotypes) share = 0.997 * share + 0.001;
    converged = peak_inside(rows_, genotypes);
  }
  if (!converged) return {hardy_weinberg.frequencies, 0, false};
  const double q = genotypes[0] + genotypes[1] / 2, p = genotypes[2] + genotypes[1] / 2;
  return {{q, p}, p * q > 0 ? 1 - genotypes[1] / (2 * p * q) : 0};
}

}  // namespace seqimpute

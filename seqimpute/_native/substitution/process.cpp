#include "substitution/process.hpp"

#include <algorithm>

namespace seqimpute {
namespace {

Matrix4 multiply(const Matrix4& a, const Matrix4& b) {
  Matrix4 product{};
  for (int i = 0; i < 4; ++i)
    for (int k = 0; k < 4; ++k)
      for (int j = 0; j < 4; ++j) product[i][j] += a[i][k] * b[k][j];
  return product;
}

Matrix4 transpose(const Matrix4& a) {
  Matrix4 transposed;
  for (int i = 0; i < 4; ++i)
    for (int j = 0; j < 4; ++j) transposed[i][j] = a[j][i];
  return transposed;
}

double sqrt_of_ratio(double top, double bottom) { return bottom > 0 ? std::sqrt(top / bottom) : 0; }

}  // namespace

// In every model but GTR the eigenvectors do not depend on the rates, so they are set once, here.
// The first is the stationary distribution, and the second contrasts purines with pyrimidines. The
// last two contrast A with G and C with T, except in K3P, where each involves all four bases.
SubstitutionProcess::SubstitutionProcess(SubstitutionModel model, const Vector4& frequencies,
                                         double gamma_shape)
    : model(model), frequencies(frequencies), gamma_shape(gamma_shape) {
  for (int k = 0; k < 4; ++k) sqrt_frequencies[k] = std::sqrt(frequencies[k]);
  for (int k = 0; k < 4; ++k) {
    const bool is_purine = k < 2;
    const double group_sign = is_purine ? 1 : -1;
    const double member_sign = k % 2 == 0 ? 1 : -1;
    if (model == SubstitutionModel::k3p) {
      eigenvectors[k] = {0.5, 0.5 * group_sign, 0.5 * member_sign, 0.5 * group_sign * member_sign};
      continue;
    }
    const int partner = k ^ 1;  // the base that a transition leads to
    const double same_group = frequencies[k] + frequencies[partner];
    const double other_group = frequencies[k ^ 2] + frequencies[k ^ 3];
    const double between =
        group_sign * sqrt_frequencies[k] * sqrt_of_ratio(other_group, same_group);
    const double within = member_sign * sqrt_of_ratio(frequencies[partner], same_group);
    eigenvectors[k] = {sqrt_frequencies[k], between, 0, 0};
    eigenvectors[k][is_purine ? 2 : 3] = within;
  }
}

void SubstitutionProcess::set_exchangeabilities(const PerExchange& values) {
  exchangeabilities_ = values;
  const bool saturated = std::isinf(*std::max_element(values.begin(), values.end()));
  if (model == SubstitutionModel::gtr) find_gtr_eigenvectors();
  for (int i = 0; i < 4; ++i) {
    // Computed as a sum of squares, a tiny eigenvalue keeps its precision even beside a huge one.
    eigenvalues[i] = 0;
    for (int e = 0; e < 6; ++e) {
      const auto [k, l] = exchanges[e];
      const double difference =
          eigenvectors[k][i] * sqrt_frequencies[l] - eigenvectors[l][i] * sqrt_frequencies[k];
      const double exchangeability = saturated ? capped_exchangeability(e) : values[e];
      eigenvalues[i] -= exchangeability * difference * difference;
    }
    if (eigenvalues[i] == 0) {
      decays_[i] = 0;
    } else if (saturated && eigenvalues[i] < -max_exchangeability / 1000) {
      decays_[i] = -1;  // without the cap, this eigenvalue would be minus infinity
    } else {
      decays_[i] = decay(eigenvalues[i]);
    }
  }
}

// Jacobi's method, on the symmetric form of the rate matrix.
void SubstitutionProcess::find_gtr_eigenvectors() {
  Matrix4 matrix{};
  double off_diagonal_sum = 0;
  for (int e = 0; e < 6; ++e) {
    const auto [k, l] = exchanges[e];
    const double exchangeability = capped_exchangeability(e);
    matrix[k][l] = matrix[l][k] = exchangeability * sqrt_frequencies[k] * sqrt_frequencies[l];
    matrix[k][k] -= exchangeability * frequencies[l];
    matrix[l][l] -= exchangeability * frequencies[k];
    off_diagonal_sum += matrix[k][l];
  }
  eigenvectors = {{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};
  for (int sweep = 0; sweep < 30; ++sweep) {
    bool is_diagonal = true;
    for (const auto& [p, q] : exchanges) {
      if (std::fabs(matrix[p][q]) <= 1e-18 * off_diagonal_sum) continue;
      jacobi_rotation(matrix, eigenvectors, p, q);
      is_diagonal = false;
    }
    if (is_diagonal) return;
  }
}

// The eigenvectors, with the row of each base multiplied by the square root of its frequency.
inline Matrix4 SubstitutionProcess::scaled_eigenvectors() const {
  Matrix4 scaled;
  for (int k = 0; k < 4; ++k)
    for (int i = 0; i < 4; ++i) scaled[k][i] = sqrt_frequencies[k] * eigenvectors[k][i];
  return scaled;
}

Matrix4 SubstitutionProcess::joint_probability_shifts() const {
  const Matrix4 scaled = scaled_eigenvectors();
  Matrix4 decayed;
  for (int k = 0; k < 4; ++k)
    for (int i = 0; i < 4; ++i) decayed[k][i] = scaled[k][i] * decays_[i];
  return multiply(decayed, transpose(scaled));
}

Matrix4 SubstitutionProcess::substitution_integrals(const Matrix4& weights) const {
  const Matrix4 scaled = scaled_eigenvectors();
  Matrix4 in_eigenbasis = multiply(transpose(scaled), multiply(weights, scaled));
  for (int i = 0; i < 4; ++i) {
    for (int j = 0; j <= i; ++j) {
      const double integral =
          decay_difference(eigenvalues[i], decays_[i], eigenvalues[j], decays_[j]);
      in_eigenbasis[i][j] *= integral;
      if (j < i) in_eigenbasis[j][i] *= integral;
    }
  }
  return multiply(eigenvectors, multiply(in_eigenbasis, transpose(eigenvectors)));
}

}  // namespace seqimpute

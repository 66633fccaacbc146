// Maximises a smooth function of non-negative numbers, such as allele frequencies or rates.
//
// The method is L-BFGS on the square roots of the numbers. EM would be simpler, but it converges
// very slowly where a frequency is small or tends to zero. In the square roots, a multinomial
// log-likelihood is about equally curved in all directions, and a maximum at zero is an ordinary
// interior maximum, so no bounds are needed.
#pragma once

#include <functional>
#include <vector>

namespace seqimpute {

using Vector = std::vector<double>;

// Returns the value at `x`, which may be minus infinity, and fills in the gradient.
//
// The tolerances are absolute. So scale the problem until the value, the gradient and the sum of
// `x` are all of order 1, for example by dividing a log-likelihood by the number of observations.
using Objective = std::function<double(const Vector& x, Vector& gradient)>;

// Moves `x` from its starting values to a local maximum, and returns whether the search converged.
// Any number that ends up below `negligible` is set to exactly 0.
bool maximise(const Objective& objective, Vector& x, double negligible);

}  // namespace seqimpute

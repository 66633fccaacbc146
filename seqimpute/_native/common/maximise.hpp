// Maximising a smooth function of non-negative numbers, such as allele frequencies.
//
// EM crawls where a frequency is small or bound for zero. In the square roots of the frequencies
// a multinomial likelihood is about equally curved in all directions, and a maximum at zero is
// an ordinary one. So this runs L-BFGS on the roots, with a line search that never goes downhill.
#pragma once

#include <functional>
#include <vector>

namespace seqimpute {

using Vector = std::vector<double>;

// Returns the value at x, which may be -inf, and fills in the gradient. Both should be about 1 in
// size, as a log-likelihood for each observation is, and so should the sum of x.
using Objective = std::function<double(const Vector& x, Vector& gradient)>;

// Moves x to a local maximum, where a number below `negligible` is 0. Returns whether it got there.
bool maximise(const Objective& objective, Vector& x, double negligible);

}  // namespace seqimpute

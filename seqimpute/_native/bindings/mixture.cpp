// The kernel for mixtures.
#include "bindings/bindings.hpp"
#include "mixture/mixture_fit.hpp"

namespace seqimpute {

void bind_mixtures(nb::module_& module) {
  module.def("fit_mixture", [](Input<double> values, Input<double> counts, const Mixture& start,
                               double least_sd, std::size_t most_steps, double tolerance) {
    require(values.size() == counts.size() && values.size(), "one count for each value");
    require(!start.empty() && least_sd > 0, "no component, or no floor");
    const CountedValues data{values.data(), counts.data(), values.size()};
    const MixtureFit fit =
        released([&] { return fit_mixture(data, start, least_sd, most_steps, tolerance); });
    return std::make_tuple(fit.mixture, fit.log_likelihood, fit.last_move);
  });
}

}  // namespace seqimpute

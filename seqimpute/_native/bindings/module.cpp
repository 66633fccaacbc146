// Defines the Python module `kernels`. The bindings for common/ and mixture/ are short, so
// they are here too.
#include <atomic>

#include "bindings/bindings.hpp"
#include "common/cpu.hpp"
#include "common/gibbs.hpp"
#include "common/interrupts.hpp"
#include "mixture/mixture_fit.hpp"

namespace seqimpute {
namespace {

// Python handles signals only in its main thread. So worker threads watch a flag instead, which the
// main thread sets when it wants them to stop.
struct StopFlag {
  std::shared_ptr<std::atomic<bool>> requested = std::make_shared<std::atomic<bool>>(false);
};

thread_local std::shared_ptr<std::atomic<bool>> watched_flag;

void check_flag_or_signals() {
  if (watched_flag) {
    if (*watched_flag) throw std::runtime_error("the run was stopped");
    return;
  }
  nb::gil_scoped_acquire acquire;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

void bind_common(nb::module_& module) {
  throw_if_interrupted = check_flag_or_signals;
  nb::class_<StopFlag>(module, "StopFlag")
      .def(nb::init<>())
      .def("watch_in_this_thread", [](const StopFlag& flag) { watched_flag = flag.requested; })
      .def("request", [](const StopFlag& flag) { *flag.requested = true; });

  nb::enum_<CpuPath>(module, "CpuPath")
      .value("portable", CpuPath::portable)
      .value("avx2", CpuPath::avx2)
      .value("avx512", CpuPath::avx512);
  module.def("supported_cpu_paths", supported_cpu_paths);

  nb::class_<McmcSettings>(module, "McmcSettings")
      .def(nb::init<std::size_t, std::size_t, std::size_t>())
      .def_prop_ro("draws", &McmcSettings::draws);
}

// In Python a mixture is a row of weight, mean and standard deviation for each component.
using MixtureRows = std::vector<std::array<double, 3>>;

nb::tuple py_fit_mixture(InputArray<double> values, InputArray<double> counts,
                         const MixtureRows& start_rows, double min_sd, std::size_t max_steps,
                         double tolerance) {
  require(values.size() == counts.size() && values.size() > 0, "one count for each value");
  require(!start_rows.empty(), "there is no component");
  require(min_sd > 0, "the smallest standard deviation must be positive");
  const CountedValues data{values.data(), counts.data(), values.size()};
  Mixture start;
  for (const auto& [weight, mean, sd] : start_rows) start.push_back({weight, mean, sd});

  const MixtureFit fit =
      without_gil([&] { return fit_mixture(data, start, min_sd, max_steps, tolerance); });
  MixtureRows rows;
  for (const auto& [weight, mean, sd] : fit.mixture) rows.push_back({weight, mean, sd});
  return nb::make_tuple(rows, fit.log_likelihood, fit.last_change);
}

}  // namespace
}  // namespace seqimpute

NB_MODULE(kernels, module) {
  using namespace seqimpute;
  // The command line exits without collecting garbage, which nanobind would report as leaks.
  nb::set_leak_warnings(false);

  bind_common(module);
  bind_io(module);
  bind_substitution(module);
  bind_trees(module);
  bind_genotypes(module);
  bind_populations(module);
  module.def("fit_mixture", py_fit_mixture);
}

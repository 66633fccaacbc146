// The module, with the kernels for text.
#include "bindings/bindings.hpp"

#include <atomic>

#include "common/interrupts.hpp"
#include "common/gibbs.hpp"
#include "io/row_text.hpp"

using namespace seqimpute;

namespace {

using Coded = std::pair<Input<std::int32_t>, const Words*>;
using AnyColumn = std::variant<Input<double>, Input<std::int64_t>, Coded>;

template <typename Lines>
Output<std::uint8_t> to_text(const Lines& lines) {
  std::unique_ptr<std::uint8_t[]> text;
  std::size_t length;
  {
    nb::gil_scoped_release released;
    text.reset(new std::uint8_t[lines.room()]);
    char* start = reinterpret_cast<char*>(text.get());
    length = lines.write(start) - start;
  }
  return hand_over(std::move(text), {length});
}

Output<std::uint8_t> format_rows(const std::vector<AnyColumn>& columns, std::size_t count,
                                 const Words& joints, const Words& non_finite) {
  const auto data = [count](const auto& array) {
    require(array.size() == count, "columns differ in length");
    return array.data();
  };
  Rows rows{{}, count, joints, non_finite};
  for (const AnyColumn& given : columns) {
    Column& column = rows.columns.emplace_back();
    if (const auto* coded = std::get_if<Coded>(&given)) {
      require(coded->second, "codes need words");
      column.codes = data(coded->first);
      column.words = coded->second;
    } else if (const auto* reals = std::get_if<Input<double>>(&given)) {
      column.reals = data(*reals);
    } else {
      column.integers = data(std::get<Input<std::int64_t>>(given));
    }
  }
  return to_text(rows);
}

Output<std::uint8_t> format_matrix(Input<double, nb::ndim<2>> values, const Words& headings,
                                   char separator, const Words& non_finite) {
  require(values.shape(0) == headings.size(), "one heading for each row");
  return to_text(MatrixRows{values.data(), values.shape(1), headings, separator, non_finite});
}

// Shared by a pool of threads, whose kernels give up once it is set.
using Flag = std::shared_ptr<std::atomic<bool>>;
thread_local Flag heeded;

struct Stop {
  Flag flag = std::make_shared<std::atomic<bool>>(false);
};

void check_flag_or_signals() {
  if (heeded) {
    if (*heeded) throw std::runtime_error("the run was stopped");
    return;
  }
  nb::gil_scoped_acquire acquired;
  if (PyErr_CheckSignals()) throw nb::python_error();
}

}  // namespace

NB_MODULE(kernels, module) {
  nb::set_leak_warnings(false);  // the command line does not collect garbage on its way out
  throw_if_stopped = check_flag_or_signals;
  nb::class_<Stop>(module, "StopFlag")
      .def(nb::init<>())
      .def("watch_in_this_thread", [](const Stop& stop) { heeded = stop.flag; })
      .def("request", [](const Stop& stop) { *stop.flag = true; });

  nb::class_<Chains>(module, "McmcSettings")
      .def(nb::init<std::size_t, std::size_t, std::size_t>())
      .def_prop_ro("draws", &Chains::draws);

  nb::class_<Words>(module, "Words").def("__init__", [](Words* self, std::vector<nb::bytes> words) {
    std::vector<std::string_view> views;
    for (const auto& word : words) views.emplace_back(word.c_str(), word.size());
    new (self) Words(views);
  });
  module.def("format_rows", format_rows);
  module.def("format_matrix", format_matrix);

  bind_pairs(module);
  bind_genotypes(module);
  bind_phenotypes(module);
  bind_mixtures(module);
}

// The module, with the kernels for pairs and for text.
#include "bindings.hpp"

#include <algorithm>

#include "pair_counts.hpp"
#include "rate_sampler.hpp"
#include "row_text.hpp"

using namespace seqimpute;

namespace {

using Planes = Input<std::uint64_t, nb::shape<-1, -1, 3, Chunk::words>>;
using Coded = std::pair<Input<std::int32_t>, const Words*>;
using AnyColumn = std::variant<Input<double>, Input<std::int64_t>, Coded>;

Sequences as_sequences(const Planes& planes) {
  return {reinterpret_cast<const Chunk*>(planes.data()), planes.shape(0), planes.shape(1)};
}

Output<double> bind_count_classes(Planes first, Planes second, Input<std::int64_t> starts,
                                  CpuPath path) {
  const Sequences rows = as_sequences(first), columns = as_sequences(second);
  const auto paths = supported_cpu_paths();
  require(std::count(paths.begin(), paths.end(), path), "this CPU lacks that instruction set");
  require(rows.chunks == columns.chunks, "sequences differ in length");
  require(rows.chunks > 0 && rows.chunks < (1u << 22), "sequences are empty or too long");
  require(starts.size() == rows.count, "one start for each row");
  std::size_t pairs = 0;
  for (std::size_t i = 0; i < rows.count; ++i) {
    require(static_cast<std::size_t>(starts(i)) <= columns.count, "a start is out of range");
    pairs += columns.count - starts(i);
  }
  std::unique_ptr<double[]> counts(new double[4 * pairs]);
  {
    nb::gil_scoped_release released;
    count_classes(rows, columns, starts.data(), path, counts.get(), pairs);
  }
  return hand_over(std::move(counts), {4, pairs});
}

Output<double> sample_rates(std::array<double, 4> sites, std::array<int, 3> parameter_of,
                            std::pair<double, double> prior, const Chains& chains,
                            std::uint64_t key) {
  require(sites[0] + sites[1] + sites[2] + sites[3] > 0, "there is no site");
  const std::size_t draws = chains.draws();
  std::unique_ptr<double[]> out(new double[9 * draws]);
  {
    nb::gil_scoped_release released;
    RateSampler sampler(sites, parameter_of, prior.first, prior.second, key);
    chains.run(sampler, [&](std::size_t draw) {
      std::size_t row = 0;
      for (const auto& kind : {sampler.rates, sampler.sampled, sampler.expected})
        for (const double value : kind) out[row++ * draws + draw] = value;
    });
  }
  return hand_over(std::move(out), {3, 3, draws});
}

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

}  // namespace

NB_MODULE(kernels, module) {
  nb::enum_<CpuPath>(module, "CpuPath")
      .value("portable", CpuPath::portable)
      .value("avx2", CpuPath::avx2)
      .value("avx512", CpuPath::avx512);
  module.def("supported_cpu_paths", supported_cpu_paths);

  nb::class_<Chains>(module, "Chains")
      .def(nb::init<std::size_t, std::size_t, std::size_t>())
      .def_prop_ro("draws", &Chains::draws);

  module.def("count_classes", bind_count_classes);
  module.def("sample_rates", sample_rates);

  nb::class_<Words>(module, "Words").def("__init__", [](Words* self, std::vector<nb::bytes> words) {
    std::vector<std::string_view> views;
    for (const auto& word : words) views.emplace_back(word.c_str(), word.size());
    new (self) Words(views);
  });
  module.def("format_rows", format_rows);
  module.def("format_matrix", format_matrix);

  bind_genotypes(module);
  bind_phenotypes(module);
}

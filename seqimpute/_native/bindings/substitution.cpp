// The kernels that count pairs of sequences and fit substitution models to them.
#include <algorithm>

#include "bindings/bindings.hpp"
#include "substitution/labeled_changes.hpp"
#include "trees/neighbour_joining.hpp"
#include "substitution/pair_cells.hpp"
#include "substitution/rate_sampler.hpp"

namespace seqimpute {
namespace {

using Planes = Input<std::uint64_t, nb::shape<-1, -1, 3, Chunk::words>>;
using AmbiguousPlanes = Input<std::uint64_t, nb::shape<-1, -1, 4, Chunk::words>>;
using Codons = Input<std::uint8_t, nb::ndim<2>>;
using Starts = Input<std::int64_t>;

std::size_t count_pairs(const Starts& starts, std::size_t rows, std::size_t columns) {
  require(starts.size() == rows, "one start for each row");
  std::size_t pairs = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    require(static_cast<std::size_t>(starts(i)) <= columns, "a start is out of range");
    pairs += columns - starts(i);
  }
  return pairs;
}

void require_supported(CpuPath path) {
  const auto paths = supported_cpu_paths();
  require(std::count(paths.begin(), paths.end(), path), "this CPU lacks that instruction set");
}

struct Tile {
  Sequences rows, columns;
  std::size_t pairs;

  Tile(const Planes& first, const Planes& second, const Starts& starts, CpuPath path)
      : rows(sequences(first)),
        columns(sequences(second)),
        pairs(count_pairs(starts, rows.count, columns.count)) {
    require_supported(path);
    require(rows.chunks == columns.chunks, "sequences differ in length");
    require(rows.chunks > 0 && rows.chunks < (1u << 22), "sequences are empty or too long");
  }

  static Sequences sequences(const Planes& planes) {
    return {reinterpret_cast<const Chunk*>(planes.data()), planes.shape(0), planes.shape(1)};
  }
};

Output<double> bind_count_classes(Planes first, Planes second, Starts starts, CpuPath path) {
  const Tile tile(first, second, starts, path);
  std::unique_ptr<double[]> counts(new double[4 * tile.pairs]);
  released([&] {
    return count_classes(tile.rows, tile.columns, starts.data(), path, counts.get(), tile.pairs);
  });
  return hand_over(std::move(counts), {4, tile.pairs});
}

nb::tuple as_arrays(CountedCells found) {
  return nb::make_tuple(hand_over(std::move(found.cells)), hand_over(std::move(found.counts)),
                        hand_over(std::move(found.ends)));
}

nb::tuple bind_count_bases(Planes first, Planes second, Starts starts, CpuPath path,
                           std::vector<AmbiguousPlanes> codes) {
  const Tile tile(first, second, starts, path);
  const AmbiguousChunk* ambiguous[2] = {};
  require(codes.empty() || codes.size() == 2, "ambiguous planes for both or for neither");
  for (std::size_t k = 0; k < codes.size(); ++k) {
    require(
        codes[k].shape(0) == (k ? second : first).shape(0) && codes[k].shape(1) == tile.rows.chunks,
        "the ambiguous planes have another shape");
    ambiguous[k] = reinterpret_cast<const AmbiguousChunk*>(codes[k].data());
  }
  return as_arrays(released([&] {
    return count_bases(tile.rows, tile.columns, ambiguous[0], ambiguous[1], starts.data(), path);
  }));
}

nb::tuple bind_count_codons(Codons first, Codons second, Starts starts) {
  require(first.shape(1) == second.shape(1), "sequences differ in length");
  count_pairs(starts, first.shape(0), second.shape(0));
  return as_arrays(released([&] {
    return count_codons(first.data(), first.shape(0), second.data(), second.shape(0),
                        first.shape(1), starts.data());
  }));
}

using CellArrays = std::tuple<Input<std::int32_t>, Input<double>, Input<std::int64_t>>;

template <typename Label>
nb::tuple labeled(const CellArrays& arrays, Label label) {
  const auto& [cells, counts, ends] = arrays;
  require(cells.size() == counts.size(), "one count for each cell");
  for (std::size_t k = 0; k < ends.size(); ++k)
    require(ends(k) >= (k ? ends(k - 1) : 0) && std::size_t(ends(k)) <= cells.size(), "bad ends");
  const Cells input{cells.data(), counts.data(), ends.data(), ends.size()};
  LabeledValues found = released([&] { return label(input); });
  return nb::make_tuple(hand_over(std::move(found.values)), hand_over(std::move(found.status)));
}

nb::tuple bind_label_bases(const CellArrays& cells, Model model, Quad frequencies, double shape,
                           const std::vector<unsigned>& labels) {
  for (const unsigned label : labels) require(label < 1 << 16, "a label is out of range");
  return labeled(cells, [&](const Cells& input) {
    return label_bases(input, {model, frequencies, shape}, labels);
  });
}

nb::tuple bind_label_codons(const CellArrays& cells, Model model, std::array<Quad, 3> frequencies,
                            double shape, const std::string& amino_acids, CpuPath path) {
  require_supported(path);
  require(amino_acids.size() == 64, "an amino acid for each codon");
  const auto chain = [&](int position) { return Chain(model, frequencies[position], shape); };
  return labeled(cells, [&](const Cells& input) {
    return label_codons(input, {chain(0), chain(1), chain(2)}, amino_acids.data(), path);
  });
}

nb::tuple bind_join_neighbours(Input<double, nb::ndim<2>> distances, bool bionj) {
  require(distances.shape(0) == distances.shape(1) && distances.shape(0) > 1,
          "not a square of two or more");
  JoinedTree tree =
      released([&] { return join_neighbours(distances.data(), distances.shape(0), bionj); });
  return nb::make_tuple(hand_over(std::move(tree.parents)), hand_over(std::move(tree.lengths)));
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

}  // namespace

void bind_pairs(nb::module_& module) {
  nb::enum_<CpuPath>(module, "CpuPath")
      .value("portable", CpuPath::portable)
      .value("avx2", CpuPath::avx2)
      .value("avx512", CpuPath::avx512);
  module.def("supported_cpu_paths", supported_cpu_paths);
  nb::enum_<Model>(module, "SubstitutionModel")
      .value("jc", Model::jc)
      .value("k2p", Model::k2p)
      .value("k3p", Model::k3p)
      .value("f81", Model::f81)
      .value("f84", Model::f84)
      .value("hky", Model::hky)
      .value("tn93", Model::tn93)
      .value("gtr", Model::gtr);

  module.def("count_classes", bind_count_classes);
  module.def("count_bases", bind_count_bases);
  module.def("count_codons", bind_count_codons);
  module.def("label_bases", bind_label_bases);
  module.def("label_codons", bind_label_codons);
  module.def("join_neighbours", bind_join_neighbours);
  module.def("sample_rates", sample_rates);
}

}  // namespace seqimpute

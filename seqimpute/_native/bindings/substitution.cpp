// The bindings for substitution/: counting pairs of sequences, and fitting models to the counts.
#include <nanobind/stl/optional.h>

#include "bindings/bindings.hpp"
#include "substitution/close_pairs.hpp"
#include "substitution/difference_lists.hpp"
#include "substitution/labeled_changes.hpp"
#include "substitution/letters.hpp"
#include "substitution/packing.hpp"
#include "substitution/pair_counts.hpp"
#include "substitution/rate_sampler.hpp"

namespace seqimpute {
namespace {

nb::bytes py_encode_letters(const nb::bytes& text, const nb::bytes& table, CpuPath path) {
  require(table.size() == 256, "one code for each byte");
  require_supported(path);
  // The codes are written straight into the result, since a sequence may be a whole chromosome.
  PyObject* codes = PyBytes_FromStringAndSize(nullptr, text.size());
  if (!codes) throw nb::python_error();
  char* first = PyBytes_AS_STRING(codes);
  const char* end = encode_letters({text.c_str(), text.size()},
                                   static_cast<const std::uint8_t*>(table.data()), path, first);
  if (_PyBytes_Resize(&codes, end - first) != 0) throw nb::python_error();
  return nb::steal<nb::bytes>(codes);
}

nb::bytes py_pack_codes(const nb::bytes& codes, const std::vector<PlaneTest>& planes) {
  const std::vector<std::uint64_t> packed = pack_codes({codes.c_str(), codes.size()}, planes);
  return nb::bytes(packed.data(), packed.size() * sizeof packed[0]);
}

OutputArray<std::uint64_t> py_take_columns(
    InputArray<std::uint64_t, nb::shape<-1, -1, -1, Chunk::words>> planes,
    InputArray<std::int64_t> chosen) {
  const PlaneLayout from{planes.shape(0), planes.shape(1), planes.shape(2)};
  const PlaneLayout to{from.sequences, chunks_for(chosen.size()), from.planes};
  require(all_below(chosen, 64 * from.words()), "a column is out of range");
  std::unique_ptr<std::uint64_t[]> taken(new std::uint64_t[to.rows() * to.words()]);
  without_gil(
      [&] { take_columns(planes.data(), from, chosen.data(), chosen.size(), taken.get(), to); });
  return to_numpy(std::move(taken), {to.sequences, to.chunks, to.planes, Chunk::words});
}

// ---- Counting ----

// These two have the memory layout of [sequence][chunk] arrays of Chunk and of AmbiguityChunk.
using BasePlanes = InputArray<std::uint64_t, nb::shape<-1, -1, 3, Chunk::words>>;
using AmbiguityPlanes = InputArray<std::uint64_t, nb::shape<-1, -1, 4, Chunk::words>>;
using ByteArray = InputArray<std::uint8_t, nb::ndim<2>>;
using Starts = InputArray<std::int64_t>;
// The starts of a PairSet, with or without listed columns
using PairArrays = std::variant<Starts, std::tuple<Starts, InputArray<std::int32_t>>>;
// The entries and starts of DifferenceLists; then the consensus, with those of rows and of columns
using ListArrays = std::tuple<InputArray<std::uint32_t>, Starts>;
using BothListArrays = std::optional<std::tuple<BasePlanes, ListArrays, ListArrays>>;
// The sketches of a whole alignment, and the number of the first sequence that is meant
using SketchArrays = std::tuple<InputArray<std::uint64_t, nb::shape<-1, 2, -1>>, std::size_t>;

// Whether they rise, from no less than 0 to no more than `limit`
bool are_in_order(const Starts& starts, std::size_t limit) {
  const std::int64_t *first = starts.data(), *end = first + starts.size();
  return *first >= 0 && std::is_sorted(first, end) && static_cast<std::size_t>(end[-1]) <= limit;
}

PairSet to_pair_set(const PairArrays& arrays, std::size_t rows, std::size_t columns) {
  if (const Starts* starts = std::get_if<Starts>(&arrays)) {
    require(starts->size() == rows, "one start for each row");
    std::size_t size = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      require(static_cast<std::size_t>((*starts)(i)) <= columns, "a start is out of range");
      size += columns - (*starts)(i);
    }
    return {rows, columns, size, starts->data(), nullptr, false};
  }
  const auto& [starts, listed] = std::get<1>(arrays);
  require(starts.size() == rows + 1 && are_in_order(starts, listed.size()),
          "a start is out of range");
  require(all_below(listed, columns), "a column is out of range");
  return {rows,          columns,       static_cast<std::size_t>(starts(rows) - starts(0)),
          starts.data(), listed.data(), true};
}

Sequences to_sequences(const BasePlanes& planes) {
  return {reinterpret_cast<const Chunk*>(planes.data()), planes.shape(0), planes.shape(1)};
}

void require_comparable(const Sequences& rows, const Sequences& columns) {
  constexpr std::size_t max_chunks = 1 << 22;  // the counters need fewer than 2^31 sites
  require(rows.chunks == columns.chunks, "sequences differ in length");
  require(rows.chunks > 0 && rows.chunks < max_chunks, "sequences are empty or too long");
}

const Chunk* to_consensus(const BasePlanes& planes, const Sequences& sequences) {
  require(planes.shape(0) == 1, "the consensus is one sequence");
  require_comparable(to_sequences(planes), sequences);
  return to_sequences(planes).data;
}

// The entries themselves are trusted. They come from `list_differences`, for these sequences.
void attach_lists(Sequences& rows, Sequences& columns, const BothListArrays& arrays) {
  if (!arrays) return;
  const auto attach = [&](Sequences& sequences, const ListArrays& lists) {
    const auto& [entries, starts] = lists;
    require(starts.size() == 2 * sequences.count + 1 && are_in_order(starts, entries.size()),
            "two lists for each sequence");
    sequences.lists = {to_consensus(std::get<0>(*arrays), sequences), entries.data(),
                       starts.data()};
  };
  attach(rows, std::get<1>(*arrays));
  attach(columns, std::get<2>(*arrays));
}

void attach_ambiguities(Sequences& sequences, const AmbiguityPlanes& planes) {
  require(planes.shape(0) == sequences.count && planes.shape(1) == sequences.chunks,
          "the ambiguous planes have another shape");
  sequences.ambiguities = reinterpret_cast<const AmbiguityChunk*>(planes.data());
}

nb::tuple to_tuple(CellCounts counts) {
  return nb::make_tuple(to_numpy(std::move(counts.cells)), to_numpy(std::move(counts.counts)),
                        to_numpy(std::move(counts.ends)));
}

OutputArray<double> py_count_classes(BasePlanes row_planes, BasePlanes column_planes,
                                     PairArrays chosen, CpuPath path, const BothListArrays& lists) {
  Sequences rows = to_sequences(row_planes), columns = to_sequences(column_planes);
  const PairSet pairs = to_pair_set(chosen, rows.count, columns.count);
  require_supported(path);
  require_comparable(rows, columns);
  attach_lists(rows, columns, lists);
  std::unique_ptr<double[]> counts(new double[4 * pairs.size]);
  without_gil([&] { count_classes(rows, columns, pairs, path, counts.get()); });
  return to_numpy(std::move(counts), {4, pairs.size});
}

nb::tuple py_count_bases(BasePlanes row_planes, BasePlanes column_planes, PairArrays chosen,
                         CpuPath path, const std::vector<AmbiguityPlanes>& ambiguities,
                         const BothListArrays& lists) {
  Sequences rows = to_sequences(row_planes), columns = to_sequences(column_planes);
  const PairSet pairs = to_pair_set(chosen, rows.count, columns.count);
  require_supported(path);
  require_comparable(rows, columns);
  attach_lists(rows, columns, lists);
  if (!ambiguities.empty()) {
    require(ambiguities.size() == 2, "ambiguous planes for both or for neither");
    attach_ambiguities(rows, ambiguities[0]);
    attach_ambiguities(columns, ambiguities[1]);
  }
  return to_tuple(without_gil([&] { return count_bases(rows, columns, pairs, path); }));
}

nb::tuple py_count_codons(ByteArray row_codons, ByteArray column_codons, PairArrays chosen) {
  const ByteSequences rows{row_codons.data(), row_codons.shape(0), row_codons.shape(1)};
  const ByteSequences columns{column_codons.data(), column_codons.shape(0), column_codons.shape(1)};
  require(rows.length == columns.length, "sequences differ in length");
  const PairSet pairs = to_pair_set(chosen, rows.count, columns.count);
  return to_tuple(without_gil([&] { return count_codons(rows, columns, pairs); }));
}

nb::tuple py_count_residues(ByteArray row_codes, ByteArray column_codes, PairArrays chosen,
                            bool unordered) {
  const ByteSequences rows{row_codes.data(), row_codes.shape(0), row_codes.shape(1)};
  const ByteSequences columns{column_codes.data(), column_codes.shape(0), column_codes.shape(1)};
  require(rows.length == columns.length, "sequences differ in length");
  const PairSet pairs = to_pair_set(chosen, rows.count, columns.count);
  return to_tuple(without_gil([&] {
    for (const ByteSequences& sequences : {rows, columns}) {
      std::uint8_t highest = 0;
      for (std::size_t i = 0; i < sequences.count * sequences.length; ++i)
        highest = std::max(highest, sequences.data[i]);
      require(highest < residue_codes, "a residue is out of range");
    }
    return count_residues(rows, columns, pairs, unordered);
  }));
}

// ---- Close sequences ----

nb::tuple py_list_differences(BasePlanes planes, BasePlanes consensus_planes) {
  const Sequences sequences = to_sequences(planes);
  const Chunk* consensus = to_consensus(consensus_planes, sequences);
  require(sequences.chunks <= DifferenceLists::most_chunks, "sequences are too long for lists");
  ListedDifferences lists = without_gil([&] { return list_differences(sequences, consensus); });
  return nb::make_tuple(to_numpy(std::move(lists.entries)), to_numpy(std::move(lists.starts)));
}

OutputArray<std::uint64_t> py_sketch(BasePlanes planes, BasePlanes consensus_planes,
                                     std::size_t length, std::size_t words) {
  const Sequences sequences = to_sequences(planes);
  const Chunk* consensus = to_consensus(consensus_planes, sequences);
  require(length > 0 && words > 0 && words <= most_sketch_words, "no such size of sketch");
  std::unique_ptr<std::uint64_t[]> sketches(new std::uint64_t[2 * words * sequences.count]);
  without_gil([&] { sketch_sequences(sequences, consensus, length, words, sketches.get()); });
  return to_numpy(std::move(sketches), {words, 2, sequences.count});
}

Sketches to_sketches(const SketchArrays& arrays, const Sequences& sequences) {
  const auto& [all, first] = arrays;
  require(first <= all.shape(2) && sequences.count <= all.shape(2) - first, "too few sketches");
  require(all.shape(0) > 0 && all.shape(0) <= most_sketch_words, "no such size of sketch");
  return {all.data() + first, all.shape(0), all.shape(2)};
}

nb::tuple py_find_close_pairs(BasePlanes row_planes, BasePlanes column_planes,
                              const SketchArrays& row_sketches, const SketchArrays& column_sketches,
                              Starts starts, std::uint32_t most, CpuPath path) {
  const Sequences rows = to_sequences(row_planes), columns = to_sequences(column_planes);
  const PairSet pairs = to_pair_set(starts, rows.count, columns.count);
  const Sketches of_rows = to_sketches(row_sketches, rows),
                 of_columns = to_sketches(column_sketches, columns);
  require_supported(path);
  require_comparable(rows, columns);
  require(of_rows.words == of_columns.words, "sketches differ in size");
  ListedPairs found = without_gil(
      [&] { return find_close_pairs(rows, columns, of_rows, of_columns, pairs, most, path); });
  return nb::make_tuple(to_numpy(std::move(found.starts)), to_numpy(std::move(found.listed)));
}

// ---- Fitting ----

nb::tuple to_tuple(LabeledDistances distances) {
  return nb::make_tuple(to_numpy(std::move(distances.values)),
                        to_numpy(std::move(distances.status)));
}

nb::tuple py_label_bases(const CellArrays& cells, SubstitutionModel model,
                         const Vector4& frequencies, double gamma_shape,
                         const std::vector<SubstitutionSet>& labels) {
  for (const SubstitutionSet label : labels) require(label < (1 << 16), "a label is out of range");
  const CellCountsView input = to_view(cells);
  const SubstitutionProcess process(model, frequencies, gamma_shape);
  return to_tuple(without_gil([&] { return label_bases(input, process, labels); }));
}

nb::tuple py_label_codons(const CellArrays& cells, SubstitutionModel model,
                          const std::array<Vector4, 3>& frequencies, double gamma_shape,
                          const std::string& amino_acids, CpuPath path) {
  require_supported(path);
  require(amino_acids.size() == 64, "an amino acid for each codon");
  const CellCountsView input = to_view(cells);
  const std::array processes{SubstitutionProcess(model, frequencies[0], gamma_shape),
                             SubstitutionProcess(model, frequencies[1], gamma_shape),
                             SubstitutionProcess(model, frequencies[2], gamma_shape)};
  LabeledDistances distances =
      without_gil([&] { return label_codons(input, processes, amino_acids.data(), path); });
  return nb::make_tuple(to_numpy(std::move(distances.values)),
                        to_numpy(std::move(distances.status)),
                        to_numpy(std::move(distances.overcounted)));
}

OutputArray<double> py_sample_rates(std::array<double, 4> sites, std::array<int, 3> parameter_of,
                                    std::pair<double, double> shape_and_rate,
                                    const McmcSettings& mcmc, std::uint64_t seed) {
  require(sites[0] + sites[1] + sites[2] + sites[3] > 0, "there is no site");
  const GammaPrior prior{shape_and_rate.first, shape_and_rate.second};
  const std::size_t draws = mcmc.draws();
  std::unique_ptr<double[]> values(new double[3 * 3 * draws]);  // [estimator][class][draw]
  without_gil([&] {
    RateSampler sampler(sites, parameter_of, prior, seed);
    run_gibbs(mcmc, sampler, [&](std::size_t draw) {
      for (int c = 0; c < 3; ++c) {
        values[c * draws + draw] = sampler.rates[c];
        values[(3 + c) * draws + draw] = sampler.sampled[c];
        values[(6 + c) * draws + draw] = sampler.expected[c];
      }
    });
  });
  return to_numpy(std::move(values), {3, 3, draws});
}

}  // namespace

void bind_substitution(nb::module_& module) {
  nb::enum_<SubstitutionModel>(module, "SubstitutionModel")
      .value("jc", SubstitutionModel::jc)
      .value("k2p", SubstitutionModel::k2p)
      .value("k3p", SubstitutionModel::k3p)
      .value("f81", SubstitutionModel::f81)
      .value("f84", SubstitutionModel::f84)
      .value("hky", SubstitutionModel::hky)
      .value("tn93", SubstitutionModel::tn93)
      .value("gtr", SubstitutionModel::gtr);

  module.def("count_classes", py_count_classes, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().none() = nb::none());
  module.def("count_bases", py_count_bases, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().none() = nb::none());
  module.def("count_codons", py_count_codons);
  module.def("count_residues", py_count_residues);
  module.attr("SPACE_CODE") = space_code;
  module.def("encode_letters", py_encode_letters);
  module.def("pack_codes", py_pack_codes);
  module.def("take_columns", py_take_columns);
  module.attr("MOST_LISTED_CHUNKS") = DifferenceLists::most_chunks;
  module.attr("MOST_SKETCH_WORDS") = most_sketch_words;
  module.def("list_differences", py_list_differences);
  module.def("sketch", py_sketch);
  module.def("find_close_pairs", py_find_close_pairs);
  module.def("label_bases", py_label_bases);
  module.def("label_codons", py_label_codons);
  module.def("sample_rates", py_sample_rates);
}

}  // namespace seqimpute

// The bindings for io/: scanning genotype files, and writing results as text.
#include "bindings/bindings.hpp"
#include "io/row_text.hpp"
#include "io/scanners.hpp"

namespace seqimpute {
namespace {

// ---- Scanning ----

// Each record is its bytes, where its samples start and end in them, and its number of alleles.
using RecordTuples = std::vector<std::tuple<nb::bytes, std::size_t, std::size_t, std::int32_t>>;
using Places = InputArray<std::int32_t>;

// The result points into the arguments.
ScanInput to_scan_input(const RecordTuples& records, const Places& places) {
  ScanInput input{{}, places.data(), places.size(), 0};
  for (const auto& [bytes, start, end, alleles] : records) {
    require(start <= end && end <= bytes.size() && alleles > 0, "a record is out of range");
    input.records.push_back({std::string_view(bytes.c_str() + start, end - start), alleles});
  }
  for (std::size_t column = 0; column < places.size(); ++column) {
    if (places(column) < 0) continue;
    require(std::size_t(places(column)) == input.kept_samples, "places must count up from 0");
    ++input.kept_samples;
  }
  require(input.kept_samples > 0, "no sample is kept");
  return input;
}

// For VCF and BCF, which differ only in the type of their keys and in the scanner.
template <typename Key, auto scan>
Likelihoods py_scan_fields(const RecordTuples& records, Places places,
                           const std::tuple<Key, Key, Key>& keys,
                           const std::vector<std::tuple<Key, Scale, bool>>& likelihood_fields) {
  const auto& [call, depth, local_alleles] = keys;
  WantedFields<Key> wanted{call, depth, local_alleles, {}};
  for (const auto& [key, scale, uses_local_alleles] : likelihood_fields)
    wanted.likelihoods.push_back({key, scale, uses_local_alleles});
  const ScanInput input = to_scan_input(records, places);
  return without_gil([&] { return scan(input, wanted); });
}

Likelihoods py_scan_beagle(const RecordTuples& records, Places places) {
  const ScanInput input = to_scan_input(records, places);
  return without_gil([&] { return scan_beagle(input); });
}

Likelihoods py_scan_doubles(const RecordTuples& records, Places places, std::size_t width,
                            Scale scale) {
  require(width > 0, "a sample needs a value");
  const ScanInput input = to_scan_input(records, places);
  return without_gil([&] { return scan_doubles(input, width, scale); });
}

// The cause is passed as bytes, because it may quote input that is not valid UTF-8.
void bind_scan_error(nb::module_& module) {
  PyObject* type = PyErr_NewException("seqimpute._native.kernels.ScanError", nullptr, nullptr);
  module.attr("ScanError") = nb::steal(type);
  const auto translate = [](const std::exception_ptr& thrown, void* type) {
    try {
      std::rethrow_exception(thrown);
    } catch (const ScanError& error) {
      const nb::bytes cause(error.cause.data(), error.cause.size());
      PyErr_SetObject(static_cast<PyObject*>(type),
                      nb::make_tuple(cause, error.site, error.sample).ptr());
    }
  };
  nb::register_exception_translator(translate, type);
}

// ---- Writing ----

using CodedColumn = std::pair<InputArray<std::int32_t>, const Words*>;
using AnyColumn = std::variant<InputArray<double>, InputArray<std::int64_t>, CodedColumn>;

void construct_words(Words* self, const std::vector<nb::bytes>& words) {
  std::vector<std::string_view> views;
  for (const nb::bytes& word : words) views.emplace_back(word.c_str(), word.size());
  new (self) Words(views);
}

template <typename Writer>
OutputArray<std::uint8_t> write_text(const Writer& writer) {
  std::unique_ptr<std::uint8_t[]> text;
  const std::size_t length = without_gil([&] {
    text.reset(new std::uint8_t[writer.max_bytes()]);
    char* start = reinterpret_cast<char*>(text.get());
    return writer.write(start) - start;
  });
  return to_numpy(std::move(text), {length});
}

OutputArray<std::uint8_t> py_format_rows(const std::vector<AnyColumn>& columns, std::size_t rows,
                                         const Words& separators, const Words& non_finite) {
  const auto checked_data = [rows](const auto& array) {
    require(array.size() == rows, "columns differ in length");
    return array.data();
  };
  TableWriter writer{{}, rows, separators, non_finite};
  for (const AnyColumn& given : columns) {
    Column column;
    if (const auto* coded = std::get_if<CodedColumn>(&given)) {
      const auto& [codes, words] = *coded;
      require(words != nullptr, "codes need words");
      column.codes = checked_data(codes);
      column.words = words;
    } else if (const auto* reals = std::get_if<InputArray<double>>(&given)) {
      column.reals = checked_data(*reals);
    } else {
      column.integers = checked_data(std::get<InputArray<std::int64_t>>(given));
    }
    writer.columns.push_back(column);
  }
  return write_text(writer);
}

OutputArray<std::uint8_t> py_format_matrix(InputArray<double, nb::ndim<2>> values,
                                           const Words& headings, char separator,
                                           const Words& non_finite) {
  require(values.shape(0) == headings.size(), "one heading for each row");
  return write_text(MatrixWriter{values.data(), values.shape(1), headings, separator, non_finite});
}

}  // namespace

void bind_io(nb::module_& module) {
  bind_scan_error(module);
  nb::enum_<Scale>(module, "Scale")
      .value("phred", Scale::phred)
      .value("log10", Scale::log10)
      .value("log", Scale::log)
      .value("linear", Scale::linear)
      .value("posterior", Scale::posterior);
  module.def("scan_vcf", py_scan_fields<std::string, scan_vcf>);
  module.def("scan_bcf", py_scan_fields<std::int64_t, scan_bcf>);
  module.def("scan_beagle", py_scan_beagle);
  module.def("scan_doubles", py_scan_doubles);

  nb::class_<Words>(module, "Words").def("__init__", construct_words);
  module.def("format_rows", py_format_rows);
  module.def("format_matrix", py_format_matrix);
}

}  // namespace seqimpute

// The bindings for io/: scanning genotype files, and writing results as text.
#include <nanobind/stl/optional.h>

#include "bindings/bindings.hpp"
#include "io/dosage_text.hpp"
#include "io/row_text.hpp"
#include "io/sample_coverage.hpp"
#include "io/scanners.hpp"
#include "io/site_filters.hpp"
#include "io/split_sites.hpp"

namespace seqimpute {
namespace {

// ---- Splitting ----

using Bytes = InputArray<std::uint8_t>;

std::string_view to_text(const Bytes& bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

bool py_is_plain_text(Bytes text) {
  return without_gil([&] { return is_plain_text(to_text(text)); });
}

nb::dict to_columns(SplitSites sites) {
  const auto codes_and_words = [](CodedText& column) {
    return nb::make_tuple(to_numpy(std::move(column.codes)),
                          nb::bytes(column.words.data(), column.words.size()));
  };
  nb::dict columns;
  columns["starts"] = to_numpy(std::move(sites.starts));
  columns["value_starts"] = to_numpy(std::move(sites.value_starts));
  columns["ends"] = to_numpy(std::move(sites.ends));
  columns["chrom"] = codes_and_words(sites.chrom);
  columns["id"] = codes_and_words(sites.id);
  columns["ref"] = codes_and_words(sites.ref);
  columns["alt"] = codes_and_words(sites.alt);
  columns["pos"] = to_numpy(std::move(sites.pos));
  columns["last"] = to_numpy(std::move(sites.last));
  columns["alleles"] = to_numpy(std::move(sites.alleles));
  columns["passed"] = to_numpy(std::move(sites.passed));
  columns["is_unusual"] = to_numpy(std::move(sites.is_unusual));
  return columns;
}

template <auto split>
nb::dict py_split_lines(Bytes text) {
  return to_columns(without_gil([&] { return split(to_text(text)); }));
}

nb::dict py_split_bcf_records(Bytes bytes, std::size_t samples) {
  return to_columns(without_gil([&] { return split_bcf_records(to_text(bytes), samples); }));
}

std::pair<std::size_t, std::size_t> py_whole_bcf_records(const nb::bytes& bytes) {
  const WholeRecords whole = whole_bcf_records({bytes.c_str(), bytes.size()});
  return {whole.count, whole.bytes};
}

// ---- Scanning ----

// Each record is its bytes, where its samples start and end in them, and its number of alleles.
using RecordTuples = std::vector<std::tuple<nb::bytes, std::size_t, std::size_t, std::int32_t>>;
// The same for records that share their bytes, with an array for each of the three numbers.
using Integers = InputArray<std::int64_t>;
using RecordArrays = std::tuple<Bytes, Integers, Integers, Integers>;
using AnyRecords = std::variant<RecordArrays, RecordTuples>;
using Places = InputArray<std::int32_t>;

Record to_record(std::string_view bytes, std::size_t start, std::size_t end, std::int64_t alleles) {
  require(start <= end && end <= bytes.size() && alleles > 0 && alleles <= INT32_MAX,
          "a record is out of range");
  return {bytes.substr(start, end - start), static_cast<int>(alleles)};
}

// The result points into the argument.
std::vector<Record> to_records(const RecordTuples& tuples) {
  std::vector<Record> records;
  for (const auto& [bytes, start, end, alleles] : tuples)
    records.push_back(to_record({bytes.c_str(), bytes.size()}, start, end, alleles));
  return records;
}

std::vector<Record> to_records(const RecordArrays& arrays) {
  const auto& [bytes, starts, ends, alleles] = arrays;
  require(ends.size() == starts.size() && alleles.size() == starts.size(),
          "one end and one number of alleles for each start");
  std::vector<Record> records(starts.size());
  for (std::size_t row = 0; row < records.size(); ++row)
    records[row] = to_record(to_text(bytes), starts(row), ends(row), alleles(row));
  return records;
}

std::vector<Record> to_records(const AnyRecords& records) {
  if (const auto* arrays = std::get_if<RecordArrays>(&records)) return to_records(*arrays);
  return to_records(std::get<RecordTuples>(records));
}

ScanInput to_scan_input(std::vector<Record> records, const Places& places) {
  ScanInput input{std::move(records), places.data(), places.size(), 0};
  for (std::size_t column = 0; column < places.size(); ++column) {
    if (places(column) < 0) continue;
    require(std::size_t(places(column)) == input.kept_samples, "places must count up from 0");
    ++input.kept_samples;
  }
  require(input.kept_samples > 0, "no sample is kept");
  return input;
}

using Limit = std::optional<double>;
using RulesTuple = std::tuple<bool, ReadCountUse, double, Limit, Limit, Limit, bool, bool, bool>;

ScanRules to_rules(const RulesTuple& given) {
  const auto& [needs_reads, use, error_rate, min_depth, max_depth, min_quality, was_split, drops,
               keeps_depths] = given;
  require(error_rate > 0 && error_rate < 1, "the error rate is out of range");
  return {needs_reads,
          use,
          error_rate,
          min_depth.value_or(NAN),
          max_depth.value_or(NAN),
          min_quality.value_or(NAN),
          was_split,
          drops,
          keeps_depths};
}

// For VCF and BCF, which differ only in the type of their keys and in the scanner.
template <typename Key, auto scan>
Likelihoods py_scan_fields(const AnyRecords& records, Places places, const std::vector<Key>& keys,
                           const std::vector<std::tuple<Key, Scale, bool>>& likelihood_fields,
                           const std::optional<RulesTuple>& rules) {
  require(keys.size() <= field::first_likelihoods &&
              likelihood_fields.size() <= field::limit - field::first_likelihoods,
          "there are too many fields");
  WantedFields<Key> wanted{keys, {}};
  for (const auto& [key, scale, uses_local_alleles] : likelihood_fields)
    wanted.likelihoods.push_back({key, scale, uses_local_alleles});
  ScanInput input = to_scan_input(to_records(records), places);
  if (rules) input.rules = to_rules(*rules);
  return without_gil([&] { return scan(input, wanted); });
}

Likelihoods py_scan_beagle(const AnyRecords& records, Places places) {
  const ScanInput input = to_scan_input(to_records(records), places);
  return without_gil([&] { return scan_beagle(input); });
}

Likelihoods py_scan_doubles(const RecordTuples& records, Places places, std::size_t width,
                            Scale scale) {
  require(width > 0, "a sample needs a value");
  const ScanInput input = to_scan_input(to_records(records), places);
  return without_gil([&] { return scan_doubles(input, width, scale); });
}

// ---- Filtering ----

void py_set_ploidies(Likelihoods& likelihoods, InputArray<std::int32_t, nb::ndim<2>> ploidies,
                     InputArray<std::int32_t> sex_of) {
  const std::size_t sexes = ploidies.shape(1);
  require(ploidies.shape(0) == likelihoods.sites.size(), "one row of ploidies for each site");
  require(sex_of.size() == likelihoods.samples, "one sex for each sample");
  for (std::size_t sample = 0; sample < sex_of.size(); ++sample)
    require(std::size_t(sex_of(sample)) < sexes, "a sex is out of range");
  without_gil([&] { set_ploidies(likelihoods, ploidies.data(), sexes, sex_of.data()); });
}

OutputArray<double> py_call_rates(const Likelihoods& likelihoods) {
  return to_numpy(without_gil([&] { return call_rates(likelihoods); }));
}

void require_sites(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites) {
  for (const std::size_t site : sites)
    require(site < likelihoods.sites.size(), "a site is out of range");
}

auto py_sum_coverage(const Likelihoods& likelihoods, const std::vector<std::size_t>& sites,
                     InputArray<std::int32_t> population_of, bool impute_missing) {
  require_sites(likelihoods, sites);
  require(population_of.size() == likelihoods.samples, "one population for each sample");
  for (std::size_t sample = 0; sample < population_of.size(); ++sample)
    require(std::size_t(population_of(sample)) < likelihoods.samples,
            "a population is out of range");
  SampleCoverage coverage = without_gil(
      [&] { return sum_coverage(likelihoods, sites, population_of.data(), impute_missing); });
  return std::tuple(to_numpy(std::move(coverage.reads)),
                    to_numpy(std::move(coverage.sites_with_depth)),
                    to_numpy(std::move(coverage.haploid_sites)));
}

void bind_oddities(nb::module_& module) {
  nb::class_<Oddities>(module, "Oddities")
      .def_ro("malformed", &Oddities::malformed)
      .def_ro("against_reads", &Oddities::against_reads)
      .def_ro("left_from_split", &Oddities::left_from_split)
      .def_ro("unlisted_reads", &Oddities::unlisted_reads)
      .def_ro("masked_calls", &Oddities::masked_calls)
      .def_ro("without_depth", &Oddities::without_depth)
      .def_ro("without_quality", &Oddities::without_quality)
      .def_ro("heterozygous_haploids", &Oddities::heterozygous_haploids)
      .def_ro("other_ploidies", &Oddities::other_ploidies)
      .def_ro("data_where_absent", &Oddities::data_where_absent)
      .def_ro("sites_with_prior", &Oddities::sites_with_prior)
      .def_ro("sites_with_unused_counts", &Oddities::sites_with_unused_counts)
      .def_ro("sites_from_read_counts", &Oddities::sites_from_read_counts)
      .def_ro("sites_without_calls", &Oddities::sites_without_calls)
      .def_ro("sites_with_only_gp", &Oddities::sites_with_only_gp)
      .def_ro("sites_with_only_pp", &Oddities::sites_with_only_pp);
  module.def("oddities", [](const Likelihoods& likelihoods) { return likelihoods.oddities; });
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

std::pair<std::vector<std::string>, std::size_t> py_add_dosages(
    std::vector<std::string> lines, const Likelihoods& likelihoods,
    const std::vector<std::size_t>& sites, Places places, InputArray<double> posteriors,
    bool impute_missing, const std::string& old_gp_name, const std::string& old_ds_name) {
  require_sites(likelihoods, sites);
  require(sites.size() == sites.size(), "one line for each site");
  require(to_scan_input({}, places).kept_samples == likelihoods.samples,
          "one place for each sample");
  const DosageInput input{likelihoods,    to_vector(places), posteriors.data(),
                          impute_missing, old_gp_name,       old_ds_name};
  DosageWriter writer(input);
  without_gil([&] {
    require(posteriors.size() == count_posteriors(likelihoods, sites),
            "one posterior for each genotype");
    for (std::size_t index = 0; index < lines.size(); ++index) {
      try {
        lines[index] = writer.with_dosages(sites[index], lines[index]);
      } catch (const ScanError& error) {
        throw ScanError{error.cause, static_cast<std::int64_t>(index), error.sample};
      }
    }
  });
  return {std::move(lines), writer.renamed_records};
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
  nb::enum_<ReadCountUse>(module, "ReadCountUse")
      .value("never", ReadCountUse::never)
      .value("last_resort", ReadCountUse::last_resort)
      .value("always", ReadCountUse::always);
  module.def("is_plain_text", py_is_plain_text);
  module.def("split_vcf_lines", py_split_lines<split_vcf_lines>);
  module.def("split_beagle_lines", py_split_lines<split_beagle_lines>);
  module.def("split_bcf_records", py_split_bcf_records);
  module.def("whole_bcf_records", py_whole_bcf_records);
  module.def("scan_vcf", py_scan_fields<std::string, scan_vcf>, nb::arg(), nb::arg(), nb::arg(),
             nb::arg(), nb::arg("rules") = nb::none());
  module.def("scan_bcf", py_scan_fields<std::int64_t, scan_bcf>, nb::arg(), nb::arg(), nb::arg(),
             nb::arg(), nb::arg("rules") = nb::none());
  module.def("scan_beagle", py_scan_beagle);
  module.def("scan_doubles", py_scan_doubles);
  bind_oddities(module);
  module.def("drop_uncalled", drop_uncalled);
  module.def("set_ploidies", py_set_ploidies);
  module.def("call_rates", py_call_rates);
  module.def("sum_coverage", py_sum_coverage);

  nb::class_<Words>(module, "Words").def("__init__", construct_words);
  module.def("format_rows", py_format_rows);
  module.def("format_matrix", py_format_matrix);
  module.def("add_dosages", py_add_dosages);
}

}  // namespace seqimpute

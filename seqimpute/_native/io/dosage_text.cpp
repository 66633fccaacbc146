#include "io/dosage_text.hpp"

#include "genotypes/genotype_space.hpp"
#include "io/sample_interpreter.hpp"
#include "io/text_fields.hpp"

namespace seqimpute {
namespace {

constexpr int columns_before_format = 8;

// Removes the text up to the next separator from `rest`, and returns it.
std::string_view take_until(char separator, std::string_view& rest) {
  const std::string_view taken = rest.substr(0, rest.find(separator));
  rest.remove_prefix(std::min(taken.size() + 1, rest.size()));
  return taken;
}

std::size_t posteriors_of(const Pattern& pattern, int alleles) {
  return pattern.is_absent ? 0 : genotype_count(alleles, pattern.ploidy);
}

}  // namespace

std::size_t count_posteriors(const Likelihoods& likelihoods,
                             const std::vector<std::size_t>& sites) {
  std::size_t count = 0;
  for (const std::size_t site : sites)
    for (std::size_t sample = 0; sample < likelihoods.samples; ++sample)
      count += posteriors_of(likelihoods.pattern_of(site, sample), likelihoods.sites[site].alleles);
  return count;
}

std::string DosageWriter::with_dosages(std::size_t site, std::string_view line) {
  out_.clear();
  for (int column = 0; column < columns_before_format; ++column)
    out_.append(take_until('\t', line)).push_back('\t');
  write_format(take_until('\t', line));

  const int alleles = input_.likelihoods.sites[site].alleles;
  for (std::size_t column = 0; column < input_.places.size(); ++column) {
    const std::string_view text = take_until('\t', line);
    out_ += '\t';
    write_old_fields(text, column);
    if (input_.places[column] < 0) {
      out_ += ".:.";
      continue;
    }
    const Pattern& pattern = input_.likelihoods.pattern_of(site, input_.places[column]);
    const double* posterior = next_;
    next_ += posteriors_of(pattern, alleles);
    const bool is_skipped = pattern.evidence == Evidence::none && !input_.impute_missing;
    if (pattern.is_absent || is_skipped || std::isnan(posterior[0])) {
      out_ += ".:.";
    } else if (pattern.ploidy == 1 && ploidy_of_call(text) > 1) {
      write_as_homozygotes(posterior, alleles, ploidy_of_call(text));
    } else {
      write_posterior(posterior, alleles, pattern.ploidy);
    }
  }
  return out_;
}

void DosageWriter::write_format(std::string_view format) {
  is_kept_.clear();
  has_calls_ = format.substr(0, format.find(':')) == "GT";
  bool has_renamed = false;
  split(format, ':', [&](std::string_view key) {
    if (key == "GP" || key == "DS") {
      key = key == "GP" ? input_.old_gp_name : input_.old_ds_name;
      has_renamed |= !key.empty();
    }
    is_kept_.push_back(!key.empty() && key != ".");
    if (is_kept_.back()) out_.append(key).push_back(':');
  });
  out_ += "GP:DS";
  if (has_renamed) ++renamed_records;
}

// A sample may omit its last fields. They are written as missing, so that the new ones can follow.
void DosageWriter::write_old_fields(std::string_view text, std::size_t column) {
  while (!text.empty() && text.back() == ' ') text.remove_suffix(1);
  for (const bool is_kept : is_kept_) {
    const std::string_view value = take_until(':', text);
    if (is_kept) out_.append(value.empty() ? "." : value).push_back(':');
  }
  if (text.find_first_not_of(":.") != std::string_view::npos)
    throw ScanError{"the sample has more fields than FORMAT names, so GP and DS can't follow them",
                    -1, static_cast<std::int64_t>(column)};
}

// It is 1 if the record has no GT. From VCF 4.4 on, a call may begin with the mark of its phase.
int DosageWriter::ploidy_of_call(std::string_view text) const {
  const std::string_view call = take_until(':', text);
  if (!has_calls_ || call.empty()) return 1;
  const auto is_separator = [](char character) { return character == '/' || character == '|'; };
  return 1 + std::count_if(call.begin() + 1, call.end(), is_separator);
}

// A ploidy file can make a sample haploid while its GT stays as it was. Other programs take the
// ploidy from GT, and would read a dosage of 1 as a heterozygote.
void DosageWriter::write_as_homozygotes(const double* posterior, int alleles, int ploidy) {
  check_limits(alleles, ploidy);
  std::vector<double> spread(genotype_count(alleles, ploidy));
  for (int allele = 0; allele < alleles; ++allele)
    spread[genotype_index(std::vector<int>(ploidy, allele))] = posterior[allele];
  write_posterior(spread.data(), alleles, ploidy);
}

void DosageWriter::write_posterior(const double* posterior, int alleles, int ploidy) {
  dosages_.assign(alleles, 0);
  genotype_.assign(ploidy, 0);
  for (; genotype_.back() < alleles; next_genotype(genotype_), ++posterior) {
    for (const int allele : genotype_) dosages_[allele] += *posterior;
    write_number(*posterior);
    out_ += ',';
  }
  out_.back() = ':';
  if (alleles == 1) out_ += '.';
  for (int allele = 1; allele < alleles; ++allele) {
    if (allele > 1) out_ += ',';
    write_number(dosages_[allele]);
  }
}

// Rounds to six decimals, and leaves out the zeros at the end. The value is from 0 to the ploidy.
void DosageWriter::write_number(double value) {
  constexpr std::uint32_t million = 1'000'000;
  const auto millionths = static_cast<std::uint32_t>(value * million + 0.5);
  const std::uint32_t whole = millionths / million;
  if (whole < 10) {
    out_ += static_cast<char>('0' + whole);
  } else {
    out_ += std::to_string(whole);
  }
  std::uint32_t rest = millionths % million;
  if (rest > 0) out_ += '.';
  for (; rest > 0; rest = rest * 10 % million) out_ += static_cast<char>('0' + rest * 10 / million);
}

}  // namespace seqimpute

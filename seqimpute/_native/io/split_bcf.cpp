// Splits BCF records. A record has two sizes, then its shared part, and then the samples' values.
#include <algorithm>

#include "common/interrupts.hpp"
#include "io/bcf_values.hpp"
#include "io/split_sites.hpp"

namespace seqimpute {
namespace {

struct RecordSizes {
  std::uint32_t shared, samples;

  std::size_t total() const { return sizeof *this + std::size_t{shared} + samples; }
};

// How the shared part begins
struct FixedFields {
  std::int32_t contig, start, length;
  float quality;
  std::uint16_t info_fields, alleles;
  std::uint32_t samples_and_fields;  // the low three bytes count the samples
};
static_assert(sizeof(RecordSizes) == 8 && sizeof(FixedFields) == 24);

// The ID or an allele
std::string_view take_word(std::string_view& rest) {
  const FieldArray field = take_field(rest, 1);
  std::string_view word(field.data, field.bytes_per_sample);
  while (!word.empty() && word.back() == '\0') word.remove_suffix(1);
  if (word.find('\t') != word.npos) throw_damaged();  // a CodedText can't hold it
  return word.empty() ? "." : word;
}

// Fills in the site and adds its text, unless it throws a ScanError.
void read_shared_part(std::string_view rest, std::size_t samples, SplitSite& site,
                      SplitSites& sites) {
  if (rest.size() < sizeof(FixedFields)) throw_damaged();
  const auto fixed = load<FixedFields>(rest.data());
  rest.remove_prefix(sizeof fixed);
  if (fixed.alleles == 0 || (fixed.samples_and_fields & 0xffffff) != samples) throw_damaged();

  const std::string_view id = take_word(rest), ref = take_word(rest);
  std::string alt(fixed.alleles > 1 ? take_word(rest) : ".");
  for (int allele = 2; allele < fixed.alleles; ++allele) alt.append(",").append(take_word(rest));
  const FieldArray filters = take_field(rest, 1);

  site.pos = std::int64_t{fixed.start} + 1;
  site.last = std::max(site.pos, std::int64_t{fixed.start} + fixed.length);
  site.alleles = fixed.alleles;
  site.passed = std::all_of(filters.data, filters.data + filters.bytes_per_sample,
                            [](char byte) { return byte == 0; });  // PASS has the number 0
  sites.chrom.add_copy(std::to_string(fixed.contig));
  sites.id.add(id);
  sites.ref.add(ref);
  sites.alt.add_copy(alt);
}

}  // namespace

WholeRecords whole_bcf_records(std::string_view bytes) {
  WholeRecords whole;
  while (bytes.size() - whole.bytes >= sizeof(RecordSizes)) {
    const std::size_t size = load<RecordSizes>(bytes.data() + whole.bytes).total();
    if (size > bytes.size() - whole.bytes) break;
    whole.bytes += size;
    ++whole.count;
  }
  return whole;
}

SplitSites split_bcf_records(std::string_view bytes, std::size_t samples) {
  SplitSites sites;
  SplitSite site;
  for (std::size_t left = whole_bcf_records(bytes).count; left > 0 && !site.is_unusual; --left) {
    const auto sizes = load<RecordSizes>(bytes.data() + site.end);
    site.start = site.end + sizeof sizes;
    site.value_start = site.start + sizes.shared;
    site.end = site.value_start + sizes.samples;
    try {
      read_shared_part(bytes.substr(site.start, sizes.shared), samples, site, sites);
    } catch (const ScanError&) {
      site.is_unusual = true;
    }
    sites.add(site);
    allow_interrupt(100);
  }
  return sites;
}

}  // namespace seqimpute

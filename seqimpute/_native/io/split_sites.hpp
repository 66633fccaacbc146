// Splits a stretch of a genotype file into its records, and reads the first columns of each.
//
// Only ordinary records are read in full. Every other one is marked as unusual, and is left to the
// readers in readers/genotypes/, which have the rules for rare records and the messages for faults.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace seqimpute {

// A column of text, as a list of its distinct words and a code for each row.
class CodedText {
 public:
  // The word must stay in memory for as long as more are added.
  void add(std::string_view word) {
    if (!codes.empty() && word == previous_) {
      codes.push_back(codes.back());
      return;
    }
    const auto [entry, is_new] = code_of_.try_emplace(word, code_of_.size());
    if (is_new) words.append(word).push_back('\t');
    codes.push_back(entry->second);
    previous_ = entry->first;
  }

  // For a word that is not in the file as it stands
  void add_copy(const std::string& word) {
    add(code_of_.count(word) ? word : copies_.emplace_back(word));
  }

  std::vector<std::int32_t> codes;
  std::string words;  // each is followed by a tab

 private:
  std::unordered_map<std::string_view, std::int32_t> code_of_;
  std::string_view previous_;
  std::deque<std::string> copies_;
};

// One record. The first three numbers are places in the stretch.
struct SplitSite {
  std::size_t start = 0, value_start = 0, end = 0;  // in a VCF, the values start with FORMAT
  std::int64_t pos = 0, last = 0, alleles = 2;
  bool passed = true;
  // It may then be no record at all. If it is one, its columns are not to be trusted.
  bool is_unusual = false;
};

// Each member has a value for every record.
struct SplitSites {
  CodedText chrom, id, ref, alt;
  std::vector<std::int64_t> starts, value_starts, ends, pos, last, alleles;
  std::vector<std::uint8_t> passed, is_unusual;

  // The four columns of text are added separately.
  void add(const SplitSite& site) {
    starts.push_back(site.start);
    value_starts.push_back(site.value_start);
    ends.push_back(site.end);
    pos.push_back(site.pos);
    last.push_back(site.last);
    alleles.push_back(site.alleles);
    passed.push_back(site.passed);
    is_unusual.push_back(site.is_unusual);
  }
};

// ---- In split_text.cpp ----

// Whether the text is ASCII without CR or Ctrl-Z, so that it needs no decoding.
bool is_plain_text(std::string_view text);

// Of an unusual line of a VCF that is a record, only `pos` and `last` can be wrong.
SplitSites split_vcf_lines(std::string_view text);
SplitSites split_beagle_lines(std::string_view text);

// ---- In split_bcf.cpp ----

struct WholeRecords {
  std::size_t count = 0, bytes = 0;
};

// Those with which the bytes begin, going by the sizes that they state
WholeRecords whole_bcf_records(std::string_view bytes);
// Of the whole records. `chrom` has the numbers of the contigs. It stops after an unusual record,
// and adds no text for that.
SplitSites split_bcf_records(std::string_view bytes, std::size_t samples);

}  // namespace seqimpute

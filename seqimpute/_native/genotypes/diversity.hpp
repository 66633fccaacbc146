// What the true genotypes of a group are expected to show, at each frequency of the shared model's
// grid. Given the frequency the individuals are independent, so their expectations simply combine.
// models/genotypes/diversity.py averages these over the frequency's posterior.
#pragma once

#include "genotypes/site_polynomials.hpp"

namespace seqimpute {

// Which individuals without data are included, by imputing their genotypes.
enum class MissingRule { skip, impute, impute_beside_likelihoods };

// Groups are in order of site, and then of population. A group without data has no copies.
struct GroupDiversity {
  // For each group
  Vector copies;          // of the chromosome, in the individuals that are included
  Vector diploids;        // how many of those individuals are
  Vector inbreeding;      // the sum of the diploids' F
  Vector whole_copies;    // in all individuals, with data or without
  Vector called_copies;   // in those with data
  Vector called_matches;  // the ordered pairs of those copies that have the same allele
  Vector called_fixed;    // 1 if they all have the same; between 0 and 1 if there are ties
  Vector uncertain;       // 1 if the group has likelihoods, and 0 if it has only calls

  // For each group and point of the grid
  Vector likelihoods, matches, fixed;

  // For each site, allele and population
  Vector shares;         // of the frequency of ALT; REF has 0
  Vector called_counts;  // the copies of the allele
  Vector counts;         // and for each point, the expected copies

  // With priors, for each group: the posterior probability that it has each number of copies of
  // ALT, from 0 to `whole_copies`. Individuals without data are always imputed here.
  Vector spectra;
};

GroupDiversity group_diversity(const Likelihoods& likelihoods,
                               const std::vector<std::size_t>& sites, const Samples& samples,
                               const SharedModel& model, MissingRule rule, CpuPath path);

}  // namespace seqimpute

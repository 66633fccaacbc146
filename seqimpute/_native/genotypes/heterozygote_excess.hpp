// Fits an excess of heterozygotes that is too great for the inbreeding model.
//
// That model takes homozygotes away from every allele, so f can fall only until the rarest allele
// has none left. One copy of a third allele then hides any excess among the two common ones.
//
// The model here multiplies the Hardy-Weinberg probability of every homozygote by one factor, and
// rescales. It also has one parameter more than Hardy-Weinberg, and with two alleles it is the same
// model, but no allele limits it. Its f is 1 minus the ratio of its heterozygosity to that which
// its allele frequencies would have under Hardy-Weinberg.
#pragma once

#include "genotypes/frequency_fit.hpp"

namespace seqimpute {

// Replaces `inbreeding` by the fit of that model, if a rare allele held it back and the new fit is
// likelier. The set must hold every diploid genotype.
void allow_greater_excess(const GenotypeSet& set, const Observations& data,
                          const FrequencyFit& hardy_weinberg, FrequencyFit& inbreeding);

}  // namespace seqimpute

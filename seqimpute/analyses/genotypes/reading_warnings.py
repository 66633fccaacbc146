"""The warnings about what the scanner found in the samples' fields."""

from collections import Counter

from seqimpute._native import kernels
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.core.table import CountedWarning


def _samples(text: str) -> CountedWarning:
    return CountedWarning("sample value", text)


def _records(text: str) -> CountedWarning:
    return CountedWarning("record", text)


def count_reading_warnings(
    found: kernels.Likelihoods, options: GenotypeOptions, site_count: int
) -> Counter[CountedWarning]:
    """Each count is a sum over sites, so it does not depend on how they are put into batches."""
    return Counter(
        _about_values(found, options)
        | _about_absent_fields(found, options, site_count)
        | _about_filters(kernels.oddities(found), options)
    )


def _about_values(
    found: kernels.Likelihoods, options: GenotypeOptions
) -> dict[CountedWarning, int]:
    oddities = kernels.oddities(found)
    values = "read counts" if options.field in {"AD", "LAD"} else "likelihoods"
    sample_counts = {
        f"with the wrong number of {values}: GT was used instead": found.wrong_lengths,
        "with a GL that rises from 0, as a PL does: read as PL": found.phred_for_log10,
        "with likelihoods (PL or GL) that are incomplete or only placeholders: GT was used "
        "instead; compare --field AD": oddities.malformed,
        "whose likelihoods contradict both GT and the read counts: GT was used instead; compare "
        "--field AD": oddities.against_reads,
        "whose PL or GL lacks the best genotype, as after a multiallelic record is split (bcftools "
        "norm -m-): the other ALT alleles were counted as REF, as in GT. The unsplit records give "
        "better estimates": oddities.left_from_split,
        "with far more reads in DP than in AD, as after a multiallelic record is split: the others "
        "were counted for REF, as in GT": oddities.unlisted_reads,
    }
    record_counts = {
        "whose likelihoods rule out most of its variant calls: compare --field GT": (
            found.contradictory_sites
        ),
        "whose likelihoods are more certain than so few reads allow, and seem to hold a prior, as "
        "those of Stacks 2 and DeepVariant do: heterozygosity may be too low; give --field AD if "
        "the file has read counts": oddities.sites_with_prior,
    }
    counts = {_samples(text): count for text, count in sample_counts.items()}
    return counts | {_records(text): count for text, count in record_counts.items()}


def _about_absent_fields(
    found: kernels.Likelihoods, options: GenotypeOptions, site_count: int
) -> dict[CountedWarning, int]:
    oddities = kernels.oddities(found)
    only_posteriors = {"GP": oddities.sites_with_only_gp, "PP": oddities.sites_with_only_pp}
    counts = {
        f"with {key}, but neither GT nor the likelihoods in use: no data; give --field {key}": count
        for key, count in only_posteriors.items()
    }
    counts["with neither GT nor the likelihoods in use: no data; see --field"] = (
        found.sites_without_any - sum(only_posteriors.values())
    )
    counts["with read counts, but in which every GT is missing: no data; give --field AD"] = (
        oddities.sites_with_unused_counts
    )
    if options.field not in {"auto", "GT"}:
        counts[f"without {options.field}: GT was used instead"] = (
            found.sites_without_field - found.sites_without_any
        )
    if options.field == "auto" and options.error_rate is not None:
        counts["not read from AD, so that --error-rate had no effect: give --field AD"] = (
            site_count - oddities.sites_from_read_counts
        )
    return {_records(text): count for text, count in counts.items()}


def _about_filters(
    oddities: kernels.Oddities, options: GenotypeOptions
) -> dict[CountedWarning, int]:
    sample_counts = {
        "without DP or another depth: kept, because --min-depth and --max-depth could not be "
        "applied": oddities.without_depth,
        "without GQ: kept, because --min-gq could not be applied": oddities.without_quality,
        "clearly heterozygous where --ploidy-file says haploid: taken as missing; check the sexes "
        "and the pseudoautosomal regions": oddities.heterozygous_haploids,
        "with data where --ploidy-file gives ploidy 0: left out; check the sexes": (
            oddities.data_where_absent
        ),
        "of a ploidy that can't be converted to that in --ploidy-file: kept as written; --field AD "
        "works at any ploidy": oddities.other_ploidies,
    }
    counts = {_samples(text): count for text, count in sample_counts.items()}
    if options.called_only:
        text = "without GT, in which --called-only leaves no data: leave that option out"
        counts[_records(text)] = oddities.sites_without_calls
    else:
        text = (
            "with a missing GT but confident likelihoods, which were used: if a filter masked "
            "those calls, give --called-only"
        )
        counts[_samples(text)] = oddities.masked_calls
    return counts

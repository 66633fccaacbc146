"""The warnings about what would make the statistics mislead."""

from collections.abc import Iterator

import numpy as np

from seqimpute.analyses.diversity.coverage import FileFacts
from seqimpute.analyses.diversity.genome import CONTIG_SPAN
from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.analyses.diversity.tally import Tally
from seqimpute.errors import counted, listed, quoted
from seqimpute.models.genotypes.hardy_weinberg import FEWEST_SITES_TO_LEARN
from seqimpute.models.genotypes.shared_model import SharedGenotypeModel

# Without positions, a file in which a larger share of the sites segregate is taken for variants.
_MOST_SEGREGATING = 0.2
# A callable contig without a record is suspect if, by its length, it should have had this many.
_EXPECTED_RECORDS = 50


def has_only_variants(tally: Tally) -> bool:
    """An all-sites file has consecutive positions, or else mostly records without a variant."""
    facts = tally.facts
    if tally.genome.has_callable or not facts.kept:
        return False
    if 2 * max(facts.bases_in_runs, facts.bases_without_variant) >= facts.bases:
        return False
    return _has_positions(facts) or facts.segregating > _MOST_SEGREGATING * facts.bases


def warnings_about(
    name: str, tally: Tally, model: SharedGenotypeModel | None, options: DiversityOptions
) -> Iterator[str]:
    """`name` is the file's."""
    facts = tally.facts
    if has_only_variants(tally):
        yield _about_variants(name, facts, options)
    yield from _about_filters(facts, options)
    yield from _about_records(facts, options)
    if tally.genome.has_callable:
        yield from _about_callable(name, tally)
    if model and model.sites < FEWEST_SITES_TO_LEARN and facts.uncertain:
        yield (
            f"{name} has only {counted(model.sites, 'record')} to learn from, and the model needs "
            f"{FEWEST_SITES_TO_LEARN}. It has no inbreeding and only a rough distribution of "
            "frequencies, which matters where genotypes are uncertain. Give it more of the genome"
        )


def _has_positions(facts: FileFacts) -> bool:
    return facts.without_position < facts.records


def _about_variants(name: str, facts: FileFacts, options: DiversityOptions) -> str:
    effect = "pi, theta_w and dxy are per variant site, and far above their values per base"
    if options.table == "spectrum":
        effect = "the spectrum is per variant site, and its count 0 lacks the invariant ones"
    remedy = "Give the bases that could be called with --callable FILE.bed, or an all-sites VCF"
    if not _has_positions(facts):
        remedy = "For values per base, give a VCF with all sites, or one with --callable FILE.bed"
    return f"{name} seems to hold only variants, so {effect}. {remedy}"


def _about_filters(facts: FileFacts, options: DiversityOptions) -> Iterator[str]:
    if options.reading.min_maf:
        yield (
            "--min-maf drops rare variants and invariant records, which biases every statistic "
            "and the spectrum. Leave it out, unless you want Fst at common variants"
        )
    if options.reading.min_gq:
        yield (
            "--min-gq drops heterozygotes and homozygotes at different rates, which biases "
            "diversity. Leave it out if the file has likelihoods, or filter with --min-depth"
        )
    if facts.records and not facts.kept:
        yield f"the filters left none of the {counted(facts.records, 'record')}. Relax them"


def _about_records(facts: FileFacts, options: DiversityOptions) -> Iterator[str]:
    if facts.without_position and (options.window or options.callable is not None):
        yield (
            f"{counted(facts.without_position, 'record')} without a position: left out, since "
            "--window and --callable need one"
        )
    if facts.out_of_order:
        yield (
            f"{counted(facts.out_of_order, 'record')} out of order: a base counts twice if its "
            "records are apart in the file. Sort it, as with bcftools sort"
        )
    if facts.duplicates:
        yield (
            f"{counted(facts.duplicates, 'record')} with the position and alleles of the one "
            "before: left out"
        )
    if facts.split_snps:
        yield (
            f"{counted(facts.split_snps, 'SNP')} at the position of another: the base counts once "
            "in sites, but each record adds its variation. Join them with bcftools norm -m+snps"
        )


def _about_callable(name: str, tally: Tally) -> Iterator[str]:
    facts, genome = tally.facts, tally.genome
    if not facts.records:
        if facts.outside:
            yield (
                f"no record of {name} is at a callable base; check the contig names in "
                "--callable, such as chr1 against 1"
            )
        return
    lengths = np.diff(genome.rank(np.arange(len(genome.contigs) + 1) * CONTIG_SPAN))
    density = facts.records / lengths[list(facts.contigs)].sum()
    suspect = [
        quoted(contig)
        for contig, number in genome.contigs.items()
        if number not in facts.contigs and lengths[number] * density > _EXPECTED_RECORDS
    ]
    if suspect:
        yield (
            f"{name} has no record on {listed(suspect)}, whose callable bases were all counted as "
            "invariant. If the file is only a part of the genome, name that part with --regions"
        )

"""`seqimpute genotypes`."""

from collections.abc import Callable
from typing import Any

import click

from seqimpute.analyses import genotype_info
from seqimpute.analyses.genotype_options import CHOICES, GenotypeOptions
from seqimpute.analyses.genotypes import analyse_genotypes
from seqimpute.cli.common import INPUT, Delivery, F, bootstrap_options, delivery_options, joined
from seqimpute.errors import OptionError
from seqimpute.reporters import formats, vcf

_FORMATS = (*formats.TABLE_FORMATS, "vcf")

_EXAMPLES = """\b
Examples:
  seqimpute genotypes calls.vcf.gz
  seqimpute genotypes calls.bcf --populations map.tsv --table summary
  seqimpute genotypes angsd.beagle.gz --table sites -o sites.tsv
  seqimpute genotypes calls.vcf.gz --regions chr2 -o annotated.vcf.gz
"""


def _choice(name: str, help: str) -> Callable[[F], F]:
    valid = CHOICES[name]
    return click.option(
        f"--{name}", default=valid[0], show_default=True, metavar=f"[{'|'.join(valid)}]", help=help
    )


@click.command("genotypes", epilog=_EXAMPLES)
@click.argument("calls", type=INPUT)
@_choice("table", "A row for each genotype, each site, or each population.")
@_choice("field", "What to read. auto is the first of PL, GL and LPL in a record, else GT.")
@_choice("model", "Hardy-Weinberg, or with an inbreeding coefficient for each site.")
@_choice("missing", "Leave out the individuals with no data at a site, or impute them.")
@click.option(
    "--populations", type=INPUT, metavar="FILE", help="A sample and its population a line."
)
@click.option(
    "-s",
    "--samples",
    metavar="LIST",
    multiple=True,
    help="Keep these samples; after ^, all but these.",
)
@click.option(
    "-S", "--samples-file", type=INPUT, metavar="FILE", help="The same, one on each line."
)
@click.option(
    "-r", "--regions", metavar="LIST", multiple=True, help="Keep sites in chr, chr:5 or chr:5-9."
)
@click.option(
    "-R", "--regions-file", type=INPUT, metavar="FILE", help="The same, as columns or BED."
)
@click.option("--pass-only", is_flag=True, help="Keep records whose FILTER is PASS or '.'.")
@click.option(
    "--min-maf",
    type=float,
    default=0,
    metavar="X",
    help="Keep sites whose minor allele frequency, over all samples kept, is at least X.",
)
@bootstrap_options()
@click.option(
    "--input-format",
    metavar="NAME",
    help="One of vcf, bcf, beagle, glf3.  [default: told from the content, except glf3]",
)
@click.option(
    "--sample-names", type=INPUT, metavar="FILE", help="Names for Ind0, Ind1, ... in order."
)
@click.option("--sample-count", type=int, metavar="N", help="How many samples a glf3 file has.")
@delivery_options(_FORMATS)
def command(
    calls: str,
    samples: tuple[str, ...],
    regions: tuple[str, ...],
    output: str | None,
    format_name: str | None,
    threads: int | None,
    quiet: bool,
    **flags: Any,
) -> None:
    """Allele and genotype frequencies from calls or likelihoods.

    Fits each site in CALLS: a VCF, BCF, Beagle or ANGSD file, which may be compressed, or - for
    standard input.
    """
    delivery = Delivery.choose(_FORMATS, output, format_name, threads, quiet)
    options = GenotypeOptions(samples=joined(samples), regions=joined(regions), **flags)
    if delivery.format == "vcf" and options.table == "summary":
        raise OptionError("the vcf format has a record for each site, and no place for a summary")

    with (
        delivery.open([calls, *options.files()]) as outlet,
        analyse_genotypes(calls, options) as analysis,
    ):
        if delivery.format == "vcf":
            table, header, tags = analysis.annotation()
            outlet.write(vcf.annotated(outlet.run(table), header, tags, genotype_info.PREFIX))
        else:
            run = outlet.run(analysis.table(outlet.run, for_view=delivery.format == "table"))
            outlet.write(formats.table_chunks(run, delivery.format, delivery.on_terminal))

"""The flags for reading genotypes, which `genotypes` and `diversity` share."""

from collections.abc import Callable

import click

from seqimpute.analyses.genotypes.options import CHOICES
from seqimpute.cli import flags
from seqimpute.cli.flags import F


def field() -> Callable[[F], F]:
    """Which values of a VCF to read."""
    return flags.together(
        flags.choice(
            CHOICES,
            "field",
            "What to read. auto is the first of PL, GL, LPL and LGL, else GT, else AD.",
        ),
        click.option(
            "--error-rate",
            type=float,
            metavar="X",
            help="For AD, the chance that a read shows a wrong allele.  [default: 0.01]",
        ),
    )


def filters() -> Callable[[F], F]:
    """Which samples, sites and genotypes to keep."""
    return flags.together(
        flags.selection(),
        click.option(
            "--min-maf",
            type=float,
            default=0,
            metavar="X",
            help="Keep sites whose minor allele frequency, over all samples kept, is at least X.",
        ),
        click.option(
            "--min-call-rate",
            type=float,
            metavar="X",
            help="Keep sites at which a share X or more of the samples kept have data.",
        ),
        click.option(
            "--min-depth", type=int, metavar="N", help="Drop genotypes with fewer than N reads."
        ),
        click.option(
            "--max-depth", type=int, metavar="N", help="Drop genotypes with more than N reads."
        ),
        click.option(
            "--min-gq", type=float, metavar="X", help="Drop genotypes whose GQ is below X."
        ),
        click.option(
            "--called-only",
            is_flag=True,
            help="Drop genotypes whose GT is missing, even if they have likelihoods.",
        ),
        click.option(
            "--ploidy-file",
            type=flags.INPUT,
            metavar="FILE",
            help="Lines of CHROM FROM TO SEX PLOIDY. Sexes are in the second column of --samples-file.",
        ),
    )


def input_format() -> Callable[[F], F]:
    """The format, and what some formats leave unsaid."""
    return flags.together(
        click.option(
            "--input-format",
            metavar="NAME",
            help="One that `seqimpute formats` lists.  [default: told from the file, except glf3]",
        ),
        click.option(
            "--sample-names",
            type=flags.INPUT,
            metavar="FILE",
            help="Names for Ind0, Ind1, ... in order.",
        ),
        click.option(
            "--sample-count", type=int, metavar="N", help="How many samples a glf3 file has."
        ),
    )

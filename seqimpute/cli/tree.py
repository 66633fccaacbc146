"""`seqimpute tree`."""

from typing import Any

import click

from seqimpute.analyses.distance.options import MATRIX_LABEL, MATRIX_MODEL
from seqimpute.analyses.tree import CHOICES, TreeAnalysis
from seqimpute.cli import flags
from seqimpute.cli.distance import distance_flags
from seqimpute.cli.output import Delivery
from seqimpute.reporters import newick

_FORMATS = ("table", "newick")

_EXAMPLES = """\b
Examples:
  seqimpute tree aln.fasta --bootstrap 1000 -o tree.nwk --plot tree.pdf
  seqimpute tree aln.fasta --method bionj --model tn93 --gamma 0.5
  seqimpute tree cds.fasta --label dn
"""


@click.command("tree", epilog=_EXAMPLES)
@click.argument("alignment", type=flags.INPUT)
@flags.choice(CHOICES, "method", "Neighbour joining, or BIONJ.")
@distance_flags(MATRIX_MODEL, MATRIX_LABEL)
@click.option(
    "--bootstrap", default=0, metavar="N", help="Put support on inner nodes, from N replicates."
)
@flags.seed()
@flags.delivery(_FORMATS, cluster=True)
def command(alignment: str, **given: Any) -> None:
    """A tree from labeled distances, in Newick.

    ALIGNMENT is as for distance. The tree is made from one model and one symmetric label.
    """
    delivery = Delivery.take(_FORMATS, given)
    with delivery.open([alignment]) as outlet:
        analysis = TreeAnalysis(alignment, **given)
        tree = analysis.tree(outlet.run)
        if delivery.format == "newick":
            outlet.write(newick.newick(tree))
        else:
            outlet.write(newick.drawing(tree, analysis.overview()))
        if delivery.pages:
            table = analysis.table(tree, outlet.run, compare="report" in delivery.pages)
            list(outlet.report_on(table).blocks())

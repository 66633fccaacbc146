"""`seqimpute tree`."""

from typing import Any

import click

from seqimpute.analyses.distance.options import MATRIX_LABEL, MATRIX_MODEL
from seqimpute.analyses.tree import CHOICES, TreeAnalysis, TreeOptions
from seqimpute.cli import flags
from seqimpute.cli.distance import distance_flags
from seqimpute.cli.output import OutputOptions
from seqimpute.reporters import trees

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
@flags.output(_FORMATS, cluster=True)
def command(alignment: str, **given: Any) -> None:
    """A tree from labeled distances, in Newick.

    ALIGNMENT is as for distance. The tree is made from one model and one symmetric label.
    """
    output = OutputOptions.take_from(_FORMATS, given)
    options = TreeOptions(**given)
    with output.open([alignment]) as writer:
        analysis = TreeAnalysis(alignment, options, writer.runner)
        tree = analysis.tree(writer.runner)
        writer.add_warnings(analysis.warnings)
        if output.format == "newick":
            writer.write(trees.newick(tree))
        else:
            writer.write(trees.drawing(tree, analysis.summary(), analysis.model_remarks()))
        if output.has_pages:
            table = analysis.table(tree, writer.runner, output.report_path is not None)
            for _ in writer.begin_pass(table).blocks():
                pass  # the plot and the report are made from what goes by

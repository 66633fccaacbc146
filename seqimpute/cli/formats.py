"""`seqimpute formats`."""

from typing import Any

import click

from seqimpute.analyses.format_list import list_formats
from seqimpute.cli import flags
from seqimpute.cli.output import OutputOptions
from seqimpute.reporters.output_formats import TABLE_FORMATS


@click.command("formats", epilog="\b\nExample:\n  seqimpute formats | grep alignment")
@flags.output(TABLE_FORMATS, pages=False)
def command(**given: Any) -> None:
    """List the input formats, those of plugins too."""
    with OutputOptions.take_from(TABLE_FORMATS, given).open([]) as writer:
        writer.write_table(list_formats())

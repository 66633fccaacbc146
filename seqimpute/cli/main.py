"""The group of commands, and the one place that turns errors into messages and exit codes."""

import importlib
import os
import sys
import traceback
from collections.abc import Sequence
from typing import Any

import click

from seqimpute.errors import InputError, OptionError
from seqimpute.reporters.escaping import without_controls
from seqimpute.version import __version__

_COMMANDS = (
    "distance",
    "tree",
    "changes",
    "genotypes",
    "diversity",
    "phenotypes",
    "haplotypes",
    "mixture",
    "formats",
)
_COMPLETION = "_SEQIMPUTE_COMPLETE"  # set by the scripts for shell completion

# Exit codes
DONE = 0
BAD_DATA = 1
BAD_USAGE = 2
INTERRUPTED = 130

_REMEDIES: dict[type[OSError], str] = {
    FileNotFoundError: "Check the path",
    IsADirectoryError: "Name a file",
    PermissionError: "Check its permissions",
}


class _Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"seqimpute.cli.{cmd_name}").command
        return command


_EXAMPLES = """\b
Examples:
  seqimpute distance aln.fasta --report distances.html
  seqimpute tree aln.fasta --bootstrap 1000 -o tree.nwk
  seqimpute changes cds.fasta --label syn,nonsyn --plot changes.pdf
  seqimpute genotypes calls.vcf.gz --table sites -o sites.tsv
  seqimpute diversity all_sites.vcf.gz --window 50k --plot tracks.pdf
"""


@click.group(
    cls=_Commands, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, message="%(prog)s %(version)s")
@click.option("--debug", is_flag=True, expose_value=False, help="Show a traceback on errors.")
def _seqimpute(**_: Any) -> None:
    """Fit a simple model to incomplete data, and set the usual plug-in estimate beside the
    imputation estimate, which holds up better when the model is wrong."""


def main(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit code."""
    if instruction := os.environ.get(_COMPLETION):
        from click.shell_completion import shell_complete

        return shell_complete(_seqimpute, {}, "seqimpute", _COMPLETION, instruction)
    try:
        # Click's own `main` would give other exit codes for Ctrl-C and for a closed pipe.
        with _seqimpute.make_context("seqimpute", list(arguments), obj=arguments) as context:
            _seqimpute.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as bare:
        bare.show()
        return BAD_USAGE
    except BrokenPipeError:
        return DONE  # the reader, such as `head`, has all that it wants
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:  # noqa: BLE001 - no traceback unless asked for
        if "--debug" in arguments:
            traceback.print_exc()
        status, message = _explain(error)
        print(f"seqimpute: error: {without_controls(message)}", file=sys.stderr)  # noqa: T201
        return status
    return DONE


def _explain(error: Exception) -> tuple[int, str]:
    """The exit code, and the message."""
    if isinstance(error, click.UsageError):
        command = error.ctx.command_path if error.ctx else "seqimpute"
        return BAD_USAGE, f"{error.format_message()} See '{command} --help'."
    if isinstance(error, OptionError):
        return BAD_USAGE, str(error)
    if isinstance(error, InputError):
        return BAD_DATA, str(error)
    if isinstance(error, OSError):
        cause = ". ".join(filter(None, [error.strerror or str(error), _REMEDIES.get(type(error))]))
        return BAD_DATA, f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return BAD_DATA, "out of memory. Give the job more, or use a smaller input"
    return BAD_DATA, f"a fault in seqimpute: {error!r}. Please report it, with --debug's output"

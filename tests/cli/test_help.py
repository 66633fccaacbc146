"""`--help` and shell completion."""

import re
import shlex

import pytest
from support import on_terminal

from seqimpute.cli.main import _COMMANDS, _seqimpute


@pytest.mark.parametrize("name", _COMMANDS)
def test_help_has_examples_whose_flags_exist(cli, name):
    examples = re.findall(rf"(?m)^ +seqimpute {name} (.*)", cli(name, "--help").out)
    known = {flag for option in _seqimpute.get_command(None, name).params for flag in option.opts}
    assert examples
    for example in examples:
        words = shlex.split(example.partition("|")[0].removesuffix("\\"))
        assert {word for word in words if re.match("-+[a-z]", word)} <= known


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("tr", "tree"), ("tree --met", "--method"), ("tree --method b", "bionj")],
)
def test_bash_completes(typed, offered):
    script = f"""eval "$(_SEQIMPUTE_COMPLETE=bash_source seqimpute)"
        COMP_WORDS=(seqimpute {typed}) COMP_CWORD={len(typed.split())}
        _seqimpute_completion seqimpute; echo "${{COMPREPLY[@]}}" """
    assert on_terminal(script) == (f"{offered}\n", 0)

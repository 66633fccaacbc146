import pytest
from support import read_text

from seqimpute import InputError

PLUGIN = """
import seqimpute

def read(text):
    next(text)
    for line in text:
        yield tuple(line.rstrip().split(","))

FORMAT = seqimpute.AlignmentFormat("commas", lambda head: head.startswith("name,"), read)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a package as pip would, with these entry points."""

    def lay_out(*entries):
        (tmp_path / "comma_reader.py").write_text(PLUGIN)
        metadata = tmp_path / "comma_reader-1.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text("Name: comma-reader\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text("\n".join(["[seqimpute.readers]", *entries]))
        monkeypatch.syspath_prepend(tmp_path)

    return lay_out


@pytest.mark.parametrize("input_format", [None, "commas"])
def test_a_plugin_adds_a_format(install, input_format):
    install("commas = comma_reader:FORMAT")
    text = "name,dna\r\na,ACGU\r\nb,ac-t\r\n".encode("utf-16")
    assert read_text(text, input_format) == {"a": "ACGT", "b": "AC-T"}


def test_a_plugins_sequences_are_checked_like_any_others(install):
    install("commas = comma_reader:FORMAT")
    with pytest.raises(InputError, match="differ in length"):
        read_text("name,dna\na,ACGT\nb,ACG\n")


def test_a_plugin_that_does_not_load_breaks_nothing_else(install):
    install("broken = no_such_module:FORMAT", "commas = comma_reader:FORMAT")
    with pytest.warns(UserWarning, match="plugin 'broken' is broken"):
        assert read_text("name,dna\na,A\n") == {"a": "A"}

"""Readers that other packages add, and `seqimpute formats`."""

import doctest
import os
import subprocess
import sys
import zipfile

import pytest
from reader_support import mentions
from support import EXAMPLE, PROGRAM, read_text

from seqimpute import InputError
from seqimpute.readers import plugins

PLUGIN = """
import seqimpute

def read(text):
    next(text)
    for line in text:
        yield tuple(line.rstrip().split(","))

FORMAT = seqimpute.AlignmentFormat("commas", lambda head: head.startswith("name,"), read)
CHOKING = seqimpute.AlignmentFormat("choking", lambda head: 1 / 0, read)
FAILING = seqimpute.AlignmentFormat("failing", lambda head: True, lambda text: 1 / 0)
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


def test_the_example_in_the_docstring():
    failed, attempted = doctest.testmod(plugins)
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("input_format", [None, "commas"])
def test_a_plugin_adds_a_format(install, input_format):
    install("commas = comma_reader:FORMAT")
    text = "name,dna\r\na,ACGU\r\nb,ac-t\r\n".encode("utf-16")
    assert read_text(text, input_format) == {"a": "ACGT", "b": "AC-T"}


def test_a_plugins_sequences_are_checked_like_any_others(install):
    install("commas = comma_reader:FORMAT")
    with pytest.raises(InputError, match=mentions("length", ("'a'", "4", "'b'", "3"))):
        read_text("name,dna\na,ACGT\nb,ACG\n")


@pytest.mark.parametrize("target", ["no_such:FORMAT", "comma_reader:read", "comma_reader:CHOKING"])
def test_a_broken_plugin_breaks_nothing_else(install, cli, target):
    install(f"choking = {target}", "commas = comma_reader:FORMAT")
    with pytest.warns(UserWarning, match=mentions("plugin", "'choking'")):
        assert read_text("name,dna\na,A\n") == {"a": "A"}
    assert cli("distance", EXAMPLE).status == 0
    assert "commas" in [row["name"] for row in cli("formats").rows]


def test_a_plugin_that_fails_to_read_is_named(install):
    install("failing = comma_reader:FAILING")
    with pytest.raises(InputError, match=mentions("'failing'", "ZeroDivisionError")):
        read_text("name,dna\na,A\n")


def test_a_package_that_pip_installs(tmp_path, save):
    pytest.importorskip("pip")
    wheel, site = tmp_path / "comma_reader-1-py3-none-any.whl", tmp_path / "site"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("comma_reader.py", PLUGIN)
        for name, text in {
            "METADATA": "Metadata-Version: 2.1\nName: comma-reader\nVersion: 1\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
            "entry_points.txt": "[seqimpute.readers]\ncommas = comma_reader:FORMAT\nold = gone:X\n",
        }.items():
            archive.writestr(f"comma_reader-1.dist-info/{name}", text)
    flags = ["--quiet", "--no-index", "--no-compile", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, "-t", site, wheel], check=True)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(
            [*PROGRAM, *arguments], env=environment, capture_output=True, text=True, check=True
        )

    listing = run("formats")
    assert "commas\talignment\tcomma-reader\n" in listing.stdout
    assert "fasta\talignment\tseqimpute\n" in listing.stdout
    assert listing.stderr.count("'old'") == 1
    assert "a\tb\tjc\tts\t4\t0.25" in run("distance", save("name,dna\na,ACGT\nb,ACGC\n")).stdout

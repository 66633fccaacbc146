"""Places, peers and made-up alignments that several test modules use."""

import fcntl
import functools
import io
import os
import pty
import re
import shutil
import string
import struct
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from seqimpute.readers.alignments.read import read_alignment

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "data" / "example.fasta"
QUERIES = ROOT / "data" / "queries.fasta"
SHARED = ROOT.parent / "shared"
NO_SHARED_FOLDER = "the public data files are not beside the checkout"  # --no-skips allows this one
PROGRAM = [sys.executable, "-m", "seqimpute"]

# Public files from other projects, which can't be shipped: their sequences and columns.
REAL_ALIGNMENTS = {
    "abglobin.nuc": (5, 855),
    "brca1.fasta": (55, 3009),
    "brown.nuc": (5, 895),
    "flu_h1.phy": (289, 1710),
    "hiv_rt_tn93.fasta": (8, 1320),
    "iqtree_example.phy": (17, 1998),
    "mtCDNApri.nuc": (7, 9993),
    "opuntia.aln": (7, 156),
    "primates12.nex": (12, 898),
    "primates14.phy": (14, 232),
    "rfam_RF00101.sto": (13, 153),
    "strict_interleaved.phy": (5, 42),
    "strict_sequential.phy": (5, 42),
    "woodmouse.fasta": (15, 965),
}


def real_alignment(name):
    return public_file("alignments", name)


def public_file(folder, name):
    if not SHARED.exists():
        pytest.skip(NO_SHARED_FOLDER)
    path = SHARED / "data" / folder / name
    if not path.exists():
        pytest.skip(f"{path} is missing")
    return path


@functools.cache
def has_r(package):
    """Without loading the package, which can take seconds."""
    script = f'stopifnot(nzchar(system.file(package = "{package}")))'
    command = ["Rscript", "--default-packages=base", "-e", script]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def require_r(package):
    if not has_r(package):
        pytest.skip(f"R with {package} is not installed")


def all_of(*facts):
    """A pattern for a message that holds these facts, in any order and however it is phrased.

    A fact is a piece of text, or an integer that must be there as a whole number.
    """
    patterns = [
        rf"(?<![\w.,-]){fact:,}(?![.,]?\d)" if isinstance(fact, int) else re.escape(fact)
        for fact in facts
    ]
    return "(?s)^" + "".join(f"(?=.*{pattern})" for pattern in patterns)


def assert_mentions(message, *facts):
    missing = [fact for fact in facts if not re.search(all_of(fact), message)]
    assert not missing, message


def assert_refused(outcome, status, *facts):
    """The command wrote no result, and one line of error with these facts."""
    assert (outcome.status, outcome.out) == (status, "")
    [line] = outcome.err.splitlines()
    assert line.startswith("seqimpute: error: ")
    assert "--debug" not in line, "a crash is no refusal"
    without_folders = re.sub(r"(?<= )/\S*/", "", line)  # which are named after the test
    assert_mentions(without_folders, *facts)


def code_blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def fasta(sequences):
    return "".join(f">{name}\n{letters}\n" for name, letters in sequences.items())


def plain(letters):
    """A sequence as the product keeps it: ACGT, and '-' for all else."""
    return re.sub("[^ACGT]", "-", str(letters).upper().replace("U", "T"))


def read(data, input_format=None):
    """What the product reads, unpacked to a dict of `plain` sequences."""
    alignment = read_alignment(data, input_format)
    bits = np.unpackbits(alignment.planes.view(np.uint8), axis=-1, bitorder="little")
    valid, high, low = (bits[:, :, plane].reshape(len(bits), -1) for plane in range(3))
    assert not valid[:, alignment.length :].any()
    text = np.frombuffer(b"-AGCT", np.uint8)[valid * (1 + 2 * high + low)][:, : alignment.length]
    return {name: row.tobytes().decode() for name, row in zip(alignment.names, text, strict=True)}


def read_text(content, input_format=None):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), input_format)


def pair_with(same, ts, ac, at):
    """Two sequences with these class counts."""
    return {"a": "A" * (same + ts + ac + at), "b": "A" * same + "G" * ts + "C" * ac + "T" * at}


def related(count, length, seed=0, change=0.1, missing=0.05):
    """Descendants of one sequence, with uneven base frequencies and rates."""
    rng = np.random.default_rng(seed)
    root = rng.choice(4, length, p=[0.4, 0.1, 0.2, 0.3])
    chances = [1 - change, 0.6 * change, 0.3 * change, 0.1 * change]
    text = np.frombuffer(b"AGCT", np.uint8)[root ^ rng.choice(4, (count, length), p=chances)]
    holes = rng.random(text.shape) < missing
    text[holes] = rng.choice(np.frombuffer(b"-N?RY", np.uint8), holes.sum())
    return {f"s{index}": row.tobytes().decode() for index, row in enumerate(text)}


# [a-z][a-z0-9_]{0,8}, without the seconds that `from_regex` takes to tabulate Unicode.
PLAIN_NAMES = st.builds(
    lambda first, rest: first + "".join(rest),
    st.sampled_from(string.ascii_lowercase),
    st.lists(st.sampled_from(string.ascii_lowercase + string.digits + "_"), max_size=8),
)


@st.composite
def alignments(draw, names=None, letters="AAAAAAAACGT-NRY?", longest=90):
    length = draw(st.integers(1, longest))
    names = PLAIN_NAMES if names is None else names
    rows = st.lists(st.sampled_from(letters), min_size=length, max_size=length).map("".join)
    return draw(st.dictionaries(names, rows, min_size=2, max_size=6))


def on_terminal(command, cwd=ROOT, raw=False):
    """What a shell command shows on an 80-column terminal, and its exit code."""
    screen, tty = pty.openpty()
    fcntl.ioctl(tty, termios.TIOCSWINSZ, struct.pack("4H", 40, 80, 0, 0))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "TERM": "xterm", "COLUMNS": "80"}
    shell = ["bash", "-o", "pipefail", "-c", command]
    shown = b""
    with subprocess.Popen(
        shell, stdin=tty, stdout=tty, stderr=tty, cwd=cwd, env=environment
    ) as run:
        os.close(tty)
        try:
            while chunk := os.read(screen, 65536):
                shown += chunk
        except OSError:
            pass  # how Linux says that the other end closed
    os.close(screen)
    text = shown.decode().replace("\r\n", "\n")
    if not raw:
        text = re.sub(r"(?s)\x1b\[\?25l.*\x1b\[2K", "", text)  # a progress bar that has gone
        text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text)
    return text, run.returncode

"""`python -m seqimpute`."""

from seqimpute.cli import run

run()

"""Each sample's posterior as the FORMAT fields GP and DS of a VCF."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from seqimpute._native import kernels
from seqimpute.analyses.genotypes.fit import BatchFit, SiteFitter
from seqimpute.core.table import CountedWarning

# A later run knows the fields as our own by these words in their descriptions.
_SIGNATURE = "by seqimpute under the model"
_FIELDS = {
    "GP": ("G", "Posterior probability of each genotype, from 0 to 1"),
    "DS": ("A", "Posterior mean number of copies of each ALT allele"),
}


class OldNames(NamedTuple):
    """What becomes of a GP and a DS that the input has: a new name, or "" to be replaced."""

    gp: str
    ds: str


def declare(header: Sequence[str], model: str) -> tuple[list[str], OldNames]:
    """The header with GP and DS. Those of another program are renamed, and our own are replaced."""
    *lines, columns = header
    old_names = []
    for key, (number, description) in _FIELDS.items():
        old_lines = [line for line in lines if _declares(line, key)]
        if any(_SIGNATURE in line for line in old_lines):
            lines = [line for line in lines if line not in old_lines]
            old_names.append("")
        else:
            name = _unused_name(key, lines)
            lines = [
                line.replace(f"ID={key}", f"ID={name}", 1) if line in old_lines else line
                for line in lines
            ]
            old_names.append(name)
        lines.append(
            f"##FORMAT=<ID={key},Number={number},Type=Float,"
            f'Description="{description}, {_SIGNATURE} {model}">'
        )
    return [*lines, columns], OldNames(*old_names)


def _declares(line: str, key: str) -> bool:
    start, _, rest = line.partition("<")
    return start == "##FORMAT=" and f"ID={key}" in map(str.strip, rest.rstrip(">").split(","))


def _unused_name(key: str, lines: Sequence[str]) -> str:
    later_names = (f"INPUT{number}_{key}" for number in itertools.count(2))
    names = itertools.chain([f"INPUT_{key}"], later_names)
    return next(name for name in names if not any(_declares(line, name) for line in lines))


def add_to_records(
    records: Sequence[str], fitter: SiteFitter, fit: BatchFit, old_names: OldNames
) -> tuple[list[str], Counter[CountedWarning]]:
    """`fit` must list the genotypes of each sample."""
    with fitter.file.describing_errors(fit.sites):
        records, renamed = kernels.add_dosages(
            records,
            fit.likelihoods,
            fit.kept,
            fitter.places,
            fit.sample_genotypes,
            fitter.options.missing == "impute",
            old_names.gp,
            old_names.ds,
        )
    names = " or ".join(filter(None, old_names))
    warning = CountedWarning("record", f"with a GP or DS from another program: kept as {names}")
    return records, Counter({warning: renamed})

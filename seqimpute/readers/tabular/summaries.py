"""Rows such as 'Total' and 'Mean', which spreadsheets have under a column of values."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.errors import quoted

_WORDS = {
    "total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median", "sd", "stdev",
}  # fmt: skip
_MOST_ROWS = 10  # from the first summary to the end


@dataclass
class Summaries:
    label: int  # the column that would name them
    _found: list[tuple[int, int, str]] = field(default_factory=list)

    def see(self, row: int, line: int, cells: Sequence[str]) -> None:
        if cells[self.label].strip(" :").lower() in _WORDS:
            self._found.append((row, line, cells[self.label].strip()))

    def without(self, values: Floats, file: str) -> Floats:
        """A word alone could be a name, so rows go only if one holds the sum or the mean above."""
        words = {word for *_, word in self._found}
        if not words or len(self._found) > max(len(words), len(values) / 5):  # a column of kinds
            return values
        first, line, word = self._found[0]
        above = values[:first][np.isfinite(values[:first])]
        claimed = values[[row for row, *_ in self._found]]
        with np.errstate(over="ignore", invalid="ignore"):
            true = [above.sum(), above.sum() / len(above)]
            holds = len(above) > 1 and np.isclose(claimed[:, None], true, 0.005, 0).any()
        if holds and len(values) - first <= _MOST_ROWS:
            fate = "sums up the rows above: left out, with those below"
            values = values[: np.flatnonzero(~np.isnan(values[:first]))[-1] + 1]
        else:
            fate = "was taken for a value. If it sums up others, remove it"
        warnings.warn(f"{file}: line {line}, {quoted(word)}, {fate}", stacklevel=1)
        return values

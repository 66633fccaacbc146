"""The two ways a user can be at fault, and the wording that their messages share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """Data that is broken or ambiguous. One line gives the file, place, cause and remedy."""

    def __init__(self, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__(cause)
        self._cause = cause
        self._remedy = remedy
        self._place = place
        self._file = ""

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self._file, self._place]))
        what = ". ".join(filter(None, [self._cause, self._remedy]))
        return (f"{where}: {what}" if where else what).replace("\n", "\\n")


class OptionError(ValueError):
    """An option with a bad value, or options that don't go together."""


def add_file_name(error: InputError, file: str) -> InputError:
    """Name the file in an error from code that saw only its content."""
    error._file = error._file or file
    return error


@contextmanager
def adding_file_name(file: str) -> Iterator[None]:
    """`add_file_name` for any error in the block."""
    try:
        yield
    except InputError as error:
        add_file_name(error, file)
        raise


def parse_choice(option: str, given: str, valid: Sequence[str]) -> str:
    """The valid spelling of a choice given in any letter case."""
    for name in valid:
        if name.lower() == given.strip().lower():
            return name
    raise OptionError(f"unknown {option} {given!r}; choose from {', '.join(valid)}")


def counted(count: int, noun: str) -> str:
    """'1 pair', '2,000 pairs'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(name: str, longest: int = 60) -> str:
    """Text from a file, made fit for a one-line message."""
    return repr(name if len(name) <= longest else name[: longest - 3] + "...")


def listed(items: Sequence[str], most: int = 4, between: str = ", ") -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(items[:most]) + more

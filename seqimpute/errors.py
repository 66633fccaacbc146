"""The errors that a user can cause, and the wording that all messages share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """The data is broken or ambiguous.

    The message is one line. It names the file and the place in it, then the cause, and then what
    to do about it. A bad option raises a plain `ValueError` instead, and a file that can't be
    opened raises an `OSError`.

    Args:
        cause: What is wrong with the data.
        remedy: What the user can do about it.
        place: Where in the file it is, such as `"line 12"`.

    Examples:
        >>> import seqimpute
        >>> try:
        ...     seqimpute.distance({"human": "ACGT", "chimp": "ACG"})
        ... except seqimpute.InputError as error:
        ...     print("chimp" in str(error))
        True
    """

    def __init__(self, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__(cause)
        self._cause = cause
        self._remedy = remedy
        self._place = place
        self._file = ""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self._file, self._place) if part)
        what = ". ".join(part for part in (self._cause, self._remedy) if part)
        message = f"{where}: {what}" if where else what
        return message.replace("\n", "\\n")


class OptionError(ValueError):
    """An option with a bad value, or options that don't go together."""


def add_file_name(error: InputError, file: str) -> InputError:
    """Name the file in an error that was raised by code which saw only its content."""
    error._file = error._file or file
    return error


@contextmanager
def adding_file_name(file: str) -> Iterator[None]:
    """Add the file name to any InputError that is raised in the `with` block."""
    try:
        yield
    except InputError as error:
        add_file_name(error, file)
        raise


def parse_choice(option: str, given: str, valid: Sequence[str]) -> str:
    """The valid spelling of a choice that was given in any letter case."""
    for name in valid:
        if name.lower() == given.strip().lower():
            return name
    raise OptionError(f"unknown {option} {given!r}; choose from {', '.join(valid)}")


def counted(count: int, noun: str) -> str:
    """A number with its noun: '1 pair', '2,000 pairs'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(name: str, longest: int = 60) -> str:
    """Text from a file, in quotes, and short enough for a message of one line."""
    return repr(name if len(name) <= longest else name[: longest - 3] + "...")


def listed(items: Sequence[str], most: int = 4, between: str = ", ") -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(items[:most]) + more

"""Telling position numbers, which are layout, from digits that stand in a sequence's columns.

A digit of the second kind is kept, so that it is reported. Dropping it would shift the sequence.
"""

_SPACES = b" \t\n\r\v\f"
_ZERO_WIDTH_SPACE = "\u200b"  # web pages have it, and `str.split` does not take it for a space
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_MOST_DIGITS = 10


def letters_in(text: str) -> str:
    """Return a piece of sequence without its spaces and position numbers."""
    if text.isascii():  # one pass over the bytes both drops the spaces and finds any digit
        letters = text.encode().translate(_DIGITS_TO_ZERO, _SPACES)
        if b"0" not in letters:
            return letters.decode()
        if "\n" not in text:
            return _letters_on_line(text)
    return "".join(map(_letters_on_line, text.replace(_ZERO_WIDTH_SPACE, "").split("\n")))


def without_spaces(text: str) -> str:
    """Like `letters_in`, for text in which every digit is a column."""
    return "".join(text.replace(_ZERO_WIDTH_SPACE, "").split())


def is_ruler(line: str) -> bool:
    """Whether a line has numbers and nothing else."""
    words = line.split()
    return bool(words) and all(map(str.isdecimal, words))


def _letters_on_line(line: str) -> str:
    words = line.split()
    if not any(map(str.isdecimal, words)):
        return "".join(words)
    has_letters = not is_ruler(line)
    return "".join(
        word
        for index, word in enumerate(words)
        if not (word.isdecimal() and _is_position(words, index, has_letters))
    )


def _is_position(words: list[str], index: int, line_has_letters: bool) -> bool:
    """Judge a word of digits by its form, and by its place on the line."""
    number = words[index]
    is_first = index == 0
    is_last = index == len(words) - 1
    if len(number) > _MOST_DIGITS:
        return False
    if number == "0":
        # Some programs count a line of gaps as 0. In 'A C 0 T' or 'A C G 0', it is a column.
        letters_are_spaced = len(words) > 2 and all(len(word) == 1 for word in words)
        return (is_first or is_last) and not letters_are_spaced
    if number.startswith("0"):  # a padded position, such as 0061, begins its line
        return is_first and line_has_letters and int(number) > 0
    return is_first or is_last or len(number) > 1 or not line_has_letters

"""The commands and tokens of NEXUS, after Maddison, Swofford and Maddison (1997).

A command keeps its text, and is split into tokens only on request. So a matrix, or a long list of
trees, is passed over at the speed of a search.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from seqimpute.errors import InputError

# A line end within a comment does not end a row of a matrix. It becomes this kind of space, so that
# lines can still be counted.
COMMENTED_LINE_END = "\v"

# Within single quotes, an apostrophe is written twice. Text that runs over several lines must end
# where a word can end, so that a stray apostrophe does not hide the commands after it.
_QUOTED = r"""'(?:[^'\n]|'')*+'|'(?:[^']|'')*+'(?![^\s;,=:)\[])|"[^"\n]*+" """.strip()
# Quoted text begins only at the start of a word, so the apostrophe in O'Brien does not begin it.
_QUOTED_AT_WORD_START = re.compile(rf"(?<![^\s=;,(\]*])(?:{_QUOTED})")
_PUNCTUATION = r"(){}/\\,:=*+<>`-"
_TOKEN = re.compile(rf"""{_QUOTED}|"[^"]*+"|[{_PUNCTUATION}]|[^\s"{_PUNCTUATION}]++""")
# Many programs leave punctuation in a name unquoted, as in A/Ohio/1-2, so only a space ends one.
NAME = re.compile(rf"{_QUOTED}|\S++")

_COMMENT_QUOTE_OR_END = re.compile(r"""[\[;'"]""")
_BRACKET = re.compile(r"[\[\]]")
# '#NEXUS', and the remarks that people write after a '#' as they would in a script
_HASH_LINES = re.compile(r"(?:\s*+(?:#nexus\b|#[^\n]*+))*+", re.IGNORECASE)
_KEYWORD = re.compile(r"\s*+(\w++)")
_BEGIN_AFTER_TEXT = re.compile(r"^[ \t]*+(begin)\s++\w++\s*+\Z", re.IGNORECASE | re.MULTILINE)
_PASTED_SEQUENCE = re.compile(r"(?<!\S)[ACGTUNacgtun?-]{10,}+(?!\S)")


class Command(NamedTuple):
    line_number: int
    keyword: str  # in lower case
    text: str  # what follows the keyword, without comments

    @property
    def place(self) -> str:
        return f"line {self.line_number}"

    def tokens(self) -> list[str]:
        return split_tokens(self.text)

    def names(self) -> list[str]:
        return [unquoted(name) for name in NAME.findall(self.text)]

    def settings(self) -> dict[str, str]:
        return parse_settings(self.tokens())


def split_tokens(text: str) -> list[str]:
    """Return the words and the punctuation marks. A quoted word still has its quotes."""
    return _TOKEN.findall(text)


def unquoted(token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return token[1:-1].replace("''", "'").replace("\n", " ")
    return token


def name_key(name: str) -> str:
    """Two names are the same if they differ only in case, or in underscores for spaces."""
    return name.replace("_", " ").casefold()


def parse_settings(tokens: list[str]) -> dict[str, str]:
    """Read settings such as INTERLEAVE, GAP=-, SYMBOLS="A C" and DATATYPE=MIXED(DNA:1-4).

    The keys are in lower case. A keyword without a value has ''.
    """
    settings: dict[str, str] = {}
    unread = tokens[::-1]
    while unread:
        key = unread.pop().lower()
        value = ""
        if len(unread) > 1 and unread[-1] == "=":
            unread.pop()
            value = unquoted(unread.pop())
            if value.lower() == "mixed":
                parts = [value]
                while unread and parts[-1] != ")":
                    parts.append(unread.pop())
                value = " ".join(parts)
        if key == "equate" and key in settings:  # it may be given several times
            value = f"{settings[key]} {value}"
        settings[key] = value
    return settings


def count_lines(text: str, end: int | None = None) -> int:
    """Count the line ends in a command's text, up to the position `end`."""
    return text.count("\n", 0, end) + text.count(COMMENTED_LINE_END, 0, end)


def split_commands(text: str) -> Iterator[Command]:
    """Split at each ';' that is outside comments and quotes, and drop the comments."""
    position = 0
    line_number = 1
    while position < len(text):
        command, end = _read_command(text, position)
        keyword = _BEGIN_AFTER_TEXT.search(command[-200:]) and _BEGIN_AFTER_TEXT.search(command)
        keyword = keyword or _KEYWORD.match(command)
        if end is None:
            _check_ending(command, line_number, keyword)
            return
        if keyword:
            keyword_line = line_number + count_lines(command, keyword.start(1))
            yield Command(keyword_line, keyword[1].lower(), command[keyword.end(1) :])
        line_number += text.count("\n", position, end)
        position = end


def _read_command(text: str, start: int) -> tuple[str, int | None]:
    """Return the command that begins at `start`, and the position after its ';' if it has one."""
    pieces: list[str] = []  # the command, up to `piece_start`
    position = piece_start = start
    has_begun = False
    while True:
        if not has_begun and (remarks := _HASH_LINES.match(text, position)):
            pieces.append("\n" * remarks[0].count("\n"))
            position = piece_start = remarks.end()
        mark = _COMMENT_QUOTE_OR_END.search(text, position)
        if mark is None:
            return "".join([*pieces, text[piece_start:]]), None
        if mark[0] == ";":
            return "".join([*pieces, text[piece_start : mark.start()]]), mark.end()
        if mark[0] == "[":
            before_comment = text[piece_start : mark.start()]
            has_begun = has_begun or bool(before_comment.strip())
            position = piece_start = find_comment_end(text, mark.start())
            line_ends = COMMENTED_LINE_END * text.count("\n", mark.start(), position)
            pieces += [before_comment, line_ends]
        else:
            has_begun = True
            quoted_text = _QUOTED_AT_WORD_START.match(text, mark.start())
            position = (quoted_text or mark).end()


def find_comment_end(text: str, start: int) -> int:
    """Return the position after the comment that begins at `start`. Comments may be nested."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    line_number = text.count("\n", 0, start) + 1
    raise InputError("a comment is never closed", "Add its ']'", f"line {line_number}")


def _check_ending(ending: str, line_number: int, keyword: re.Match[str] | None) -> None:
    """The text after the last ';' may be notes, but nothing that would change the result."""
    if keyword and keyword[1].lower() in {"matrix", "exset"}:
        raise InputError(
            f"the {keyword[1].upper()} command ends without ';'",
            "Check that the file is whole",
            f"line {line_number + count_lines(ending, keyword.start(1))}",
        )
    for word in _PASTED_SEQUENCE.finditer(ending):
        if word[0].strip("-?"):
            raise InputError(
                "more sequences follow the last NEXUS command",
                "Put each alignment in a file of its own",
                f"line {line_number + count_lines(ending, word.start())}",
            )

"""The NEXUS format. Only the DNA matrix of a DATA or CHARACTERS block is read.

Reading takes three steps: split the text into commands, find the matrix and its settings among
them, and split that matrix into sequences.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from seqimpute.core.alphabets import AMBIGUITY_CODES
from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments.interleaved import (
    SequenceLine,
    join_blocks,
    second_alignment_error,
    split_after_first_word,
)
from seqimpute.readers.alignments.packing import (
    count_invalid_letters,
    expand_match_character,
    letters_in,
)
from seqimpute.readers.plugins import AlignmentFormat

# These characters start a comment, end a command, or may start quoted text.
_PUNCTUATION = re.compile(r"""[\[;'"]""")
_BRACKET = re.compile(r"[\[\]]")
# Quoted text begins only at the start of a word, so the apostrophe in O'Brien does not begin it.
# Within single quotes, an apostrophe is written twice.
_QUOTED_TEXT = re.compile(r"""(?<![^\s=;,(\]])(?:'(?:[^'\n]|'')*'|"[^"\n]*")""")
# A keyword and perhaps its value: INTERLEAVE, GAP=-, SYMBOLS="A C" or DATATYPE=MIXED(DNA:1-4).
_SETTING = re.compile(r"""(\w+)(?:\s*=\s*("[^"]*"|'[^']*'|\w+\s*\([^)]*\)|\S+))?""")
_NUCLEOTIDE_DATATYPE = re.compile(r"(?i)dna|rna|nucleotide|mixed\s*\((?:dna|rna|[\s\d:,\\-])+\)")
_COUNT = re.compile(r"[0-9]{1,18}")
_STATE_SET = re.compile(r"[({]([^(){}]*)[)}]")  # such as {AG} or (A,G)

_AMBIGUITY_CODE_OF = {frozenset(bases): code for code, bases in AMBIGUITY_CODES.items()}
_CORRECT_COUNTS = "Correct DIMENSIONS or the matrix"


class _Command(NamedTuple):
    line_number: int
    keyword: str  # in lower case
    text: str  # what follows the keyword; of a comment, only the line ends are left


class _Matrix(NamedTuple):
    """A MATRIX command, with the DIMENSIONS and FORMAT settings that apply to it."""

    line_number: int
    text: str
    settings: dict[str, str]  # keys are in lower case; a keyword without a value has ''

    def is_on(self, setting: str) -> bool:
        return self.settings.get(setting, "no").lower() != "no"

    @property
    def datatype(self) -> str:
        return self.settings.get("datatype", "dna")

    @property
    def place(self) -> str:
        return f"line {self.line_number}"


def sniff(head: str) -> bool:
    return head.lstrip().upper().startswith("#NEXUS")


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    matrices = list(_find_matrices(text.read()))
    if not matrices:
        raise InputError("there is no DATA or CHARACTERS block", "Give the file with the sequences")
    dna = [matrix for matrix in matrices if _NUCLEOTIDE_DATATYPE.fullmatch(matrix.datatype)]
    if not dna:
        raise InputError(
            f"the matrix holds {matrices[0].datatype.lower()} data, not DNA",
            "Give the DNA or RNA alignment alone",
            matrices[0].place,
        )
    if len(dna) > 1:
        raise second_alignment_error(dna[1].line_number)
    return _read_matrix(dna[0])


def _split_commands(text: str) -> Iterator[_Command]:
    """Split at each ';' that is outside comments and quotes, and drop the comments."""
    text = re.sub(r"(?i)\A(\s*)#nexus", r"\1", text)
    pieces: list[str] = []  # the current command, up to `piece_start`
    piece_start = 0
    position = 0
    line_number = 1
    while mark := _PUNCTUATION.search(text, position):
        position = mark.end()
        if mark[0] == "[":
            position = _find_comment_end(text, mark.start())
            pieces.append(text[piece_start : mark.start()])
            pieces.append("\n" * text.count("\n", mark.start(), position))  # keeps line numbers
            piece_start = position
        elif mark[0] == ";":
            command = "".join([*pieces, text[piece_start : mark.start()]])
            if keyword := re.match(r"\s*(\w+)", command):
                keyword_line = line_number + keyword[0].count("\n")
                yield _Command(keyword_line, keyword[1].lower(), command[keyword.end() :])
            line_number += command.count("\n")
            pieces = []
            piece_start = position
        elif quoted_text := _QUOTED_TEXT.match(text, mark.start()):
            position = quoted_text.end()

    unfinished = "".join([*pieces, text[piece_start:]])
    if keyword := re.match(r"(?i)\s*matrix\b", unfinished):
        line_number += keyword[0].count("\n")
        raise InputError(
            "the matrix ends without ';'", "Check that the file is whole", f"line {line_number}"
        )


def _find_comment_end(text: str, start: int) -> int:
    """Return the position after the comment that begins at `start`. Comments may be nested."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    line_number = text.count("\n", 0, start) + 1
    raise InputError("a comment is never closed", "Add its ']'", f"line {line_number}")


def _find_matrices(text: str) -> Iterator[_Matrix]:
    block = ""
    block_settings: dict[str, str] = {}
    taxa_settings: dict[str, str] = {}  # the NTAX of a TAXA block applies to later blocks too
    for command in _split_commands(text):
        if command.keyword == "begin":
            block = command.text.strip().lower()
            block_settings = {}
        elif command.keyword in {"dimensions", "format"}:
            settings = taxa_settings if block == "taxa" else block_settings
            for key, value in _SETTING.findall(command.text):
                settings[key.lower()] = value.strip("\"'")
        elif command.keyword == "matrix" and block in {"data", "characters"}:
            yield _Matrix(command.line_number, command.text, taxa_settings | block_settings)


def _read_matrix(matrix: _Matrix) -> Iterator[tuple[str, str]]:
    settings = matrix.settings
    has_no_names = matrix.is_on("nolabels") or settings.get("labels", "").lower() == "no"
    if matrix.is_on("transpose") or has_no_names:
        raise InputError(
            "the matrix is transposed or has no names",
            "Save it with one named row for each sequence",
            matrix.place,
        )
    if not all(_COUNT.fullmatch(settings.get(key, "")) for key in ("ntax", "nchar")):
        raise InputError(
            "the matrix has no NTAX and NCHAR", "Add a DIMENSIONS command", matrix.place
        )
    sequence_count = int(settings["ntax"])
    length = int(settings["nchar"])

    rows = _split_rows(matrix, length)
    if matrix.is_on("interleave"):
        records = list(join_blocks(list(rows), sequence_count))
    else:
        records = [(row.name, row.letters) for row in rows]
    if len(records) != sequence_count:
        found = counted(len(records), "sequence")
        cause = f"NTAX is {sequence_count:,}, but the matrix has {found}"
        raise InputError(cause, _CORRECT_COUNTS, matrix.place)

    match_character = settings.get("matchchar", "")[:1]
    for name, sequence in records:
        if len(sequence) != length:
            found = counted(len(sequence), "column")
            cause = f"NCHAR is {length:,}, but {quoted(name)} has {found}"
            raise InputError(cause, _CORRECT_COUNTS, matrix.place)
        if match_character:
            _, first_sequence = records[0]
            sequence = expand_match_character(sequence, first_sequence, match_character)
        yield name, sequence


def _split_rows(matrix: _Matrix, length: int) -> Iterator[SequenceLine]:
    """Yield each name with the letters that follow it, which may be on later lines.

    In an interleaved matrix, those are the letters of one block. Otherwise they are the whole
    sequence, on however many lines it takes.
    """
    is_interleaved = matrix.is_on("interleave")
    letters_needed = 1 if is_interleaved else length
    symbols = [matrix.settings.get("missing"), matrix.settings.get("gap")]
    symbols_to_unknown = {ord(symbol[0]): "?" for symbol in symbols if symbol}

    def nucleotides_in(text: str) -> str:
        if "(" in text or "{" in text:
            text = _STATE_SET.sub(_state_set_to_code, text)
        return letters_in(text.translate(symbols_to_unknown))

    numbered_lines = enumerate(map(str.strip, matrix.text.split("\n")), matrix.line_number)
    lines = ((line_number, line) for line_number, line in numbered_lines if line)
    for line_number, line in lines:
        row = _split_name(line_number, line)
        pieces = [nucleotides_in(row.letters)]
        size = len(pieces[0])
        while size < letters_needed:
            _, next_line = next(lines, (0, ""))
            if not next_line:
                break
            piece = nucleotides_in(next_line)
            if size > 0 and size + len(piece) > length:
                break  # that line begins the next sequence, so this one is too short
            pieces.append(piece)
            size += len(piece)
        if not is_interleaved and size != length:
            raise InputError(
                f"{quoted(row.name)} does not have the {counted(length, 'column')} of NCHAR",
                f"{_CORRECT_COUNTS}; a matrix in blocks needs FORMAT INTERLEAVE",
                f"line {line_number}",
            )
        yield SequenceLine(line_number, row.name, "".join(pieces))


def _split_name(line_number: int, line: str) -> SequenceLine:
    """A name is either quoted or a single word."""
    if match := _QUOTED_TEXT.match(line):
        name = match[0][1:-1].replace("''", "'")
        return SequenceLine(line_number, name, line[match.end() :])
    return split_after_first_word(line_number, line)


def _state_set_to_code(state_set: re.Match[str]) -> str:
    """Return the IUPAC code for a set of bases: '{AG}' and '(A,G)' both become 'R'."""
    bases = frozenset(state_set[1].upper().replace("U", "T")) - frozenset(" ,/")
    if len(bases) == 1:
        [base] = bases
        return base
    if bases in _AMBIGUITY_CODE_OF:
        return _AMBIGUITY_CODE_OF[bases]
    if count_invalid_letters(bases):
        return state_set[0]  # left as it is, so that a later check reports it
    return "N"


NEXUS = AlignmentFormat("nexus", sniff, read)

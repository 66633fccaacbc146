"""NEXUS: the DNA matrix of a DATA or CHARACTERS block. Other blocks are passed over."""

import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from seqimpute.core.alphabets import AMBIGUITY_CODES
from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments import letters
from seqimpute.readers.alignments.interleaved import Row, join_blocks, several_alignments, split_row
from seqimpute.readers.plugins import AlignmentFormat

_MARK = re.compile(r"""[\[;'"]""")
_BRACKET = re.compile(r"[\[\]]")
# A quotation starts a word, and doubles its own quote mark: the apostrophe in O'Brien is not one.
_QUOTATION = re.compile(r"""(?<![^\s=;,(\]])(?:'(?:[^'\n]|'')*'|"[^"\n]*")""")
_SETTING = re.compile(r"""(\w+)(?:\s*=\s*("[^"]*"|'[^']*'|\w+\s*\([^)]*\)|\S+))?""")
_NUCLEOTIDES = re.compile(r"(?i)dna|rna|nucleotide|mixed\s*\((?:dna|rna|[\s\d:,\\-])+\)")
_STATE_SET = re.compile(r"[({]([^(){}]*)[)}]")
_AMBIGUITY_CODE = {frozenset(bases): code for code, bases in AMBIGUITY_CODES.items()}
_CORRECT_COUNTS = "Correct DIMENSIONS or the matrix"


class _Command(NamedTuple):
    line: int
    word: str
    text: str  # after the word, without comments, but with their line ends


def sniff(head: str) -> bool:
    return head.lstrip().upper().startswith("#NEXUS")


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    matrices = list(_matrices(text.read()))
    if not matrices:
        raise InputError("there is no DATA or CHARACTERS block", "Give the file with the sequences")
    dna = [
        (matrix, settings)
        for matrix, settings in matrices
        if _NUCLEOTIDES.fullmatch(settings.get("datatype", "dna"))
    ]
    if not dna:
        matrix, settings = matrices[0]
        raise InputError(
            f"the matrix holds {settings['datatype'].lower()} data, not DNA",
            "Give the DNA or RNA alignment alone",
            f"line {matrix.line}",
        )
    if len(dna) > 1:
        raise several_alignments(dna[1][0].line)
    return _sequences(*dna[0])


def _commands(text: str) -> Iterator[_Command]:
    text = re.sub(r"(?i)\A(\s*)#nexus", r"\1", text)
    pieces: list[str] = []
    line = 1
    start = position = 0
    while mark := _MARK.search(text, position):
        position = mark.end()
        if mark[0] == "[":
            position = _comment_end(text, mark.start())
            pieces += [text[start : mark.start()], "\n" * text.count("\n", mark.start(), position)]
            start = position
        elif mark[0] == ";":
            command = "".join([*pieces, text[start : mark.start()]])
            if word := re.match(r"\s*(\w+)", command):
                yield _Command(line + word[0].count("\n"), word[1].lower(), command[word.end() :])
            line += command.count("\n")
            pieces, start = [], position
        elif quotation := _QUOTATION.match(text, mark.start()):
            position = quotation.end()
    if word := re.match(r"(?i)\s*matrix\b", "".join([*pieces, text[start:]])):
        line += word[0].count("\n")
        raise InputError(
            "the matrix ends without ';'", "Check that the file is whole", f"line {line}"
        )


def _comment_end(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return bracket.end()
    line = text.count("\n", 0, start) + 1
    raise InputError("a comment is never closed", "Add its ']'", f"line {line}")


def _matrices(text: str) -> Iterator[tuple[_Command, dict[str, str]]]:
    """Each character matrix, with the DIMENSIONS and FORMAT settings that apply to it."""
    block = ""
    taxa: dict[str, str] = {}
    settings: dict[str, str] = {}
    for command in _commands(text):
        if command.word == "begin":
            block, settings = command.text.strip().lower(), {}
        elif command.word in {"dimensions", "format"}:
            found = {
                key.lower(): value.strip("\"'") for key, value in _SETTING.findall(command.text)
            }
            (taxa if block == "taxa" else settings).update(found)
        elif command.word == "matrix" and block in {"data", "characters"}:
            yield command, taxa | settings


def _sequences(matrix: _Command, settings: dict[str, str]) -> Iterator[tuple[str, str]]:
    def is_on(setting: str) -> bool:
        return settings.get(setting, "no").lower() != "no"

    place = f"line {matrix.line}"
    if is_on("transpose") or is_on("nolabels") or settings.get("labels", "").lower() == "no":
        raise InputError(
            "the matrix is transposed or has no names", "Save it with a named row a sequence", place
        )
    if not all(re.fullmatch(r"[0-9]{1,18}", settings.get(key, "")) for key in ("ntax", "nchar")):
        raise InputError("the matrix has no NTAX and NCHAR", "Add a DIMENSIONS command", place)
    count, length = int(settings["ntax"]), int(settings["nchar"])

    unknown = {ord(settings[key][0]): "?" for key in ("missing", "gap") if settings.get(key)}
    lines = [(n, line.strip()) for n, line in enumerate(matrix.text.split("\n"), matrix.line)]
    rows = _rows(iter([line for line in lines if line[1]]), unknown, length, is_on("interleave"))
    if is_on("interleave"):
        records = list(join_blocks(list(rows), count))
    else:
        records = [(row.name, row.letters) for row in rows]
    if len(records) != count:
        cause = f"NTAX is {count:,}, but the matrix has {counted(len(records), 'sequence')}"
        raise InputError(cause, _CORRECT_COUNTS, place)

    match = settings.get("matchchar", "")[:1]
    for name, sequence in records:
        if len(sequence) != length:
            cause = (
                f"NCHAR is {length:,}, but {quoted(name)} has {counted(len(sequence), 'column')}"
            )
            raise InputError(cause, _CORRECT_COUNTS, place)
        yield name, letters.fill_matches(sequence, records[0][1], match) if match else sequence


def _rows(
    lines: Iterator[tuple[int, str]], unknown: dict[int, str], length: int, interleaved: bool
) -> Iterator[Row]:
    """A name and its letters: those of one block, or else all of them, however many lines."""

    def states(text: str) -> str:
        if "(" in text or "{" in text:
            text = _STATE_SET.sub(_ambiguity_code, text)
        return letters.residues(text.translate(unknown))

    for number, line in lines:
        if name := _QUOTATION.match(line):
            row = Row(number, name[0][1:-1].replace("''", "'"), line[name.end() :])
        else:
            row = split_row(number, line)
        pieces = [states(row.letters)]
        size = len(pieces[0])
        while size < (1 if interleaved else length) and (following := next(lines, None)):
            piece = states(following[1])
            if size and size + len(piece) > length:
                break  # the next sequence, so this one is short
            pieces.append(piece)
            size += len(piece)
        if not interleaved and size != length:
            raise InputError(
                f"{quoted(row.name)} does not have the {counted(length, 'column')} of NCHAR",
                f"{_CORRECT_COUNTS}; a matrix in blocks needs FORMAT INTERLEAVE",
                f"line {number}",
            )
        yield row._replace(letters="".join(pieces))


def _ambiguity_code(state_set: re.Match[str]) -> str:
    """'{AG}' and '(A,G)' are R."""
    bases = frozenset(state_set[1].upper().replace("U", "T")) - frozenset(" ,/")
    if len(bases) == 1:
        return min(bases)
    return _AMBIGUITY_CODE.get(bases, state_set[0] if letters.count_strays(bases) else "N")


NEXUS = AlignmentFormat("nexus", sniff, read)

"""The NEXUS format. Only the DNA of a DATA or CHARACTERS block is read.

`nexus_tokens` splits the text into commands. This module finds the DNA matrix among them, and
chooses its columns once `nexus_matrix` has split it into sequences.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np

from seqimpute.core.arrays import Booleans
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.alignments.interleaved import second_alignment_error
from seqimpute.readers.alignments.nexus_matrix import Matrix, read_matrix
from seqimpute.readers.alignments.nexus_sets import (
    ColumnLists,
    SetDefinition,
    column_labels,
    parse_definition,
)
from seqimpute.readers.alignments.nexus_tokens import (
    Command,
    name_key,
    split_commands,
    split_tokens,
)
from seqimpute.readers.source import warn

_NUCLEOTIDE_TYPES = {"dna", "rna", "nucleotide"}
_PART_OF_MIXED = re.compile(r"([a-z]++)\s*+:([^a-z)]*+)")  # such as dna:1-400
_WORD_OF_BASES = re.compile(r"[ACGTUNRYKMSWBDHV?.(){},-]+", re.IGNORECASE)
_WORD_OF_DIGITS = re.compile(r"[0-9?.(){},/-]+")
_SAMPLE_SIZE = 10_000  # how much of a matrix is used to tell its type


@dataclass
class _Block:
    """What the commands from one BEGIN to its END have said."""

    kind: str
    title: str = ""
    links: dict[str, str] = field(default_factory=dict)  # the titles of the blocks it refers to
    settings: dict[str, str] = field(default_factory=dict)
    taxa: list[str] = field(default_factory=list)
    matrix: Matrix | None = None
    # The rest describes the columns of the matrix. Later blocks add the sets.
    labels: dict[str, int] = field(default_factory=dict)
    eliminations: list[Command] = field(default_factory=list)
    charsets: list[SetDefinition] = field(default_factory=list)
    exset: SetDefinition | None = None  # the active one


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    blocks = _read_blocks(split_commands(text.read()))
    block, matrix = _find_dna(blocks)
    parts = _parts_of_mixed(matrix)
    is_mixed = any(datatype not in _NUCLEOTIDE_TYPES for datatype, _ in parts)
    names, sequences = read_matrix(matrix, is_mixed)

    if block.exset or block.eliminations or is_mixed:
        length = len(sequences[0])
        lists = ColumnLists(length, block.labels, block.charsets)
        excluded = _excluded_columns(block, lists, length)
        is_dna = _dna_columns(matrix, lists, length) if is_mixed else np.ones(length, bool)
        sequences = [_choose_columns(sequence, excluded, is_dna) for sequence in sequences]
    return zip(names, _without_other_symbols(sequences, matrix), strict=True)


# Blocks


def _read_blocks(commands: Iterable[Command]) -> list[_Block]:
    blocks: list[_Block] = []
    block = _Block("")  # it takes the text outside any block, which has no meaning
    for command in commands:
        if command.keyword == "begin":
            block = _Block(" ".join(command.names()).lower())
            blocks.append(block)
        elif command.keyword in {"end", "endblock"}:
            block = _Block("")
        elif command.keyword == "title":
            block.title = name_key(" ".join(command.names()))
        elif command.keyword == "link":
            block.links |= command.settings()
        elif command.keyword in {"charset", "exset"}:
            _add_set(command, block, blocks)
        elif block.kind in {"taxa", "data", "characters"}:
            _add_data_command(command, block, blocks)
        elif command.keyword == "exclude" and block.kind in {"paup", "mrbayes"}:
            warn(
                f"EXCLUDE in the {block.kind.upper()} block ({command.place}) is for that program, "
                "and was not applied. To leave out those columns, list them in 'EXSET * name = ...'"
            )
    return blocks


def _add_data_command(command: Command, block: _Block, blocks: Sequence[_Block]) -> None:
    if command.keyword in {"dimensions", "format"}:
        block.settings |= command.settings()
    elif command.keyword == "taxlabels":
        block.taxa = command.names()
    elif command.keyword in {"charlabels", "charstatelabels"}:
        block.labels |= column_labels(command)
    elif command.keyword == "eliminate":
        block.eliminations.append(command)
    elif command.keyword == "matrix" and block.kind != "taxa":
        if block.matrix:
            raise second_alignment_error(command.line_number)
        taxa_blocks = [earlier for earlier in blocks if earlier.kind == "taxa"]
        taxa_block = _linked_block(taxa_blocks, block.links.get("taxa"))
        if taxa_block is None or block.taxa or "newtaxa" in block.settings:
            taxa_block = block
        ntax = taxa_block.settings.get("ntax", "")
        block.matrix = Matrix(command, dict(block.settings), taxa_block.taxa, ntax)


def _add_set(command: Command, block: _Block, blocks: Sequence[_Block]) -> None:
    """Give a CHARSET or an active EXSET to the matrix that it is about."""
    definition = parse_definition(command)
    title = definition.options.get("characters") or block.links.get("characters")
    data_blocks = [earlier for earlier in blocks if earlier.kind in {"data", "characters"}]
    owner = _linked_block(data_blocks, title)
    if command.keyword == "charset":
        if owner:
            owner.charsets.append(definition)
    elif definition.is_active:
        if owner:
            owner.exset = definition
        is_about_dna = owner and (owner.matrix is None or _holds_dna(owner.matrix))
        if definition.members and not is_about_dna and not (owner and title):
            warn(
                f"the EXSET {quoted(definition.name)} ({command.place}) does not follow the DNA "
                "matrix, and was not applied. If it is about the DNA, move it after that block"
            )


def _linked_block(candidates: Sequence[_Block], title: str | None) -> _Block | None:
    """Return the block with this title, or else the latest one."""
    for candidate in reversed(candidates):
        if title and candidate.title == name_key(title):
            return candidate
    return candidates[-1] if candidates else None


# Types of data


def _find_dna(blocks: Sequence[_Block]) -> tuple[_Block, Matrix]:
    matrices = [(block, block.matrix) for block in blocks if block.matrix]
    if not matrices:
        raise InputError(
            "there is no DATA or CHARACTERS block with a matrix", "Give the file with the sequences"
        )
    dna = [(block, matrix) for block, matrix in matrices if _holds_dna(matrix)]
    if not dna:
        _, matrix = matrices[0]
        datatype = "".join(matrix.settings.get("datatype", "standard").lower().split())
        raise InputError(
            f"the matrix holds {quoted(datatype)} data, not DNA",
            "Give the DNA or RNA alignment",
            matrix.command.place,
        )
    if len(dna) > 1:
        _, second_matrix = dna[1]
        raise second_alignment_error(second_matrix.command.line_number)
    return dna[0]


def _holds_dna(matrix: Matrix) -> bool:
    if "datatype" in matrix.settings:
        datatypes = {matrix.settings["datatype"].lower()}
        datatypes.update(datatype for datatype, _ in _parts_of_mixed(matrix))
        return not datatypes.isdisjoint(_NUCLEOTIDE_TYPES)
    # The default type is STANDARD, whose states are digits, but files of DNA often omit it too.
    bases = digits = 0
    for line in matrix.command.text[:_SAMPLE_SIZE].splitlines():
        words = line.split()
        for word in words[1:] or words:  # the first of several words is a name
            if _WORD_OF_DIGITS.fullmatch(word):
                digits += sum(map(str.isdecimal, word))
            elif _WORD_OF_BASES.fullmatch(word):
                bases += sum(map(str.isalpha, word))
    return bases >= digits


def _parts_of_mixed(matrix: Matrix) -> list[tuple[str, str]]:
    """Return each type and its list of columns, from MrBayes's MIXED(DNA:1-400,STANDARD:401-.)."""
    return _PART_OF_MIXED.findall(matrix.settings.get("datatype", "").lower())


# Columns


def _dna_columns(matrix: Matrix, lists: ColumnLists, length: int) -> Booleans:
    is_dna = np.zeros(length, bool)
    for datatype, columns in _parts_of_mixed(matrix):
        if datatype in _NUCLEOTIDE_TYPES:
            is_dna |= lists.of_list(split_tokens(columns), matrix.command.place)
    warn(
        f"the matrix holds mixed data, so only its {counted(int(is_dna.sum()), 'column')} of DNA "
        f"were used, out of {length:,}"
    )
    return is_dna


def _excluded_columns(block: _Block, lists: ColumnLists, length: int) -> Booleans:
    excluded = np.zeros(length, bool)

    def exclude(columns: Booleans, command: str, remedy: str) -> None:
        excluded[columns] = True
        if columns.any():
            count = int(columns.sum())
            warn(f"{command} leaves out {count:,} of {counted(length, 'column')}. {remedy}")

    for command in block.eliminations:
        columns = lists.of_list(command.tokens(), command.place)
        exclude(columns, f"ELIMINATE ({command.place})", "To use them, remove that command")
    if exset := block.exset:
        described = f"the active EXSET {quoted(exset.name)} ({exset.place})"
        exclude(lists.of_set(exset), described, "To use them, remove its '*'")
    return excluded


def _choose_columns(sequence: str, excluded: Booleans, is_dna: Booleans) -> str:
    """An excluded column becomes missing data, so that the others keep their codon positions."""
    letters = np.frombuffer(sequence.encode("utf-32-le"), "<u4").copy()
    letters[excluded] = ord("?")
    return letters[is_dna].tobytes().decode("utf-32-le")


def _without_other_symbols(sequences: Sequence[str], matrix: Matrix) -> Iterable[str]:
    symbols = set(matrix.other_symbols + matrix.other_symbols.swapcase())
    used = sorted(symbol for symbol in symbols if any(symbol in each for each in sequences))
    if not used:
        return sequences
    warn(
        f"the states {listed([repr(symbol) for symbol in used])} of SYMBOLS are not nucleotides, "
        "and were read as missing data. If they stand for bases, declare that with EQUATE"
    )
    to_unknown = str.maketrans(dict.fromkeys(used, "?"))
    return (sequence.translate(to_unknown) for sequence in sequences)

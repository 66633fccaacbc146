"""XMFA and MAF, which hold an alignment of genomes as many separate blocks.

The blocks are joined by name, and a sequence that is absent from a block has gaps there. Both
formats write a row on the minus strand as it aligns, so strands and coordinates are not needed.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TextIO

from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.alignments.digits import letters_in, without_spaces
from seqimpute.readers.alignments.interleaved import SequenceLine, second_alignment_error
from seqimpute.readers.source import warn

Block = list[SequenceLine]


def _join_by_name(blocks: Sequence[Block]) -> Iterator[tuple[str, str]]:
    """Yield the sequences in the order in which they first appear."""
    gaps: list[str] = []  # for each block, the row of a sequence that is absent
    pieces_of: dict[str, dict[int, str]] = defaultdict(dict)
    for number, block in enumerate(blocks):
        first = block[0]
        gaps.append("-" * len(first.letters))
        for row in block:
            place = f"line {row.line_number}"
            if len(row.letters) != len(first.letters):
                raise InputError(
                    f"{quoted(row.name)} has {counted(len(row.letters), 'column')} in this block, "
                    f"but {quoted(first.name)} has {len(first.letters):,}",
                    "Correct the alignment, and check that the file is whole",
                    place,
                )
            if number in pieces_of[row.name]:
                cause = f"{quoted(row.name)} is in this block twice"
                raise InputError(cause, "Keep one copy, or end the block before it", place)
            pieces_of[row.name][number] = row.letters
    for name, pieces in pieces_of.items():
        yield name, "".join([pieces.get(number, gap) for number, gap in enumerate(gaps)])


def _renamed(blocks: Iterable[Block], new_names: dict[str, str]) -> list[Block]:
    return [
        [SequenceLine(row.line_number, new_names[row.name], row.letters) for row in block]
        for block in blocks
    ]


# XMFA, from Mauve, Parsnp, BIGSdb and ClonalFrame: blocks of FASTA, each ended by '='

_XMFA_VERSION = "#FormatVersion"
_XMFA_TITLE = re.compile(r"(?P<id>\S+):\d++-\d++(?:\s++[+-](?:\s++(?P<comment>.*))?)?")
_MAUVE_FILE = re.compile(r"#Sequence(\d++)File\s++(.+)")
_PARSNP_INDEX_OR_FILE = re.compile(r"##Sequence(Index|File)\s++(.+)")
_FILE_EXTENSION = re.compile(
    r"(?<=.)(?:\.(?:fa|fas|fasta|fna|fsa|mfa|seq|raw|txt|gb|gbk|gbf|gbff|embl|gz|ref)\b)++$", re.I
)


class _Xmfa(NamedTuple):
    blocks: list[Block]  # the name of each row is its whole title
    files: dict[str, str]  # the file of each sequence number, from the header
    is_closed: bool  # the last block has its '='
    is_plain_fasta: bool  # there is neither a header nor any '='


def read_xmfa(text: TextIO) -> Iterator[tuple[str, str]]:
    xmfa = _parse_xmfa(text)
    if xmfa.is_plain_fasta:  # only its titles looked like those of XMFA
        return ((row.name, row.letters) for block in xmfa.blocks for row in block)
    named_blocks = _renamed(xmfa.blocks, _names_of_titles(xmfa))
    # Mauve may give an absent sequence a title and no letters.
    blocks = [rows for block in named_blocks if (rows := [row for row in block if row.letters])]
    if not xmfa.is_closed and blocks:
        last_names = {row.name for row in blocks[-1]}
        if len(blocks) == 1 or any(row.name not in last_names for row in blocks[-2]):
            warn("the last block of the XMFA file has no '='. Check that the file is whole")
    return _join_by_name(blocks)


def _parse_xmfa(text: TextIO) -> _Xmfa:
    blocks: list[Block] = []
    files: dict[str, str] = {}
    parsnp_index = ""
    has_header = False
    records: list[
        tuple[int, str, list[str]]
    ] = []  # the open block's line numbers, titles and lines

    def close_block() -> None:
        blocks.append(
            [
                SequenceLine(number, title, letters_in("\n".join(lines)))
                for number, title, lines in records
            ]
        )
        records.clear()

    for line_number, line in enumerate(map(str.strip, text), 1):
        if line.startswith("="):
            close_block()
            line = line[1:].lstrip("= ")  # `cat` puts the next file here if the line had no end
            if not line.startswith((">", _XMFA_VERSION)):
                continue
        if line.startswith(">"):
            records.append((line_number, line[1:].strip(), []))
        elif line.startswith(_XMFA_VERSION):
            if blocks or records:  # its sequence numbers may stand for other genomes
                raise second_alignment_error(line_number)
            has_header = True
        elif line.startswith(("#", ";")):
            if mauve := _MAUVE_FILE.match(line):
                files[mauve[1]] = mauve[2]
            elif parsnp := _PARSNP_INDEX_OR_FILE.match(line):
                if parsnp[1] == "Index":
                    parsnp_index = parsnp[2]
                else:
                    files[parsnp_index] = parsnp[2]
        elif records:
            _, _, lines = records[-1]
            lines.append(line)
        elif line:
            raise InputError(
                "text comes before the block's first title",
                "Begin each sequence with '>name'",
                f"line {line_number}",
            )
    is_plain_fasta = not has_header and not blocks
    is_closed = not records
    close_block()
    return _Xmfa(blocks, files, is_closed, is_plain_fasta)


def _names_of_titles(xmfa: _Xmfa) -> dict[str, str]:
    """Return the sequence that each title belongs to.

    A title is `id:start-end strand comment`, or else begins with a name, as in FASTA.
    """
    ids: dict[str, str] = {}
    comments: dict[str, set[str]] = defaultdict(set)
    plain_titles: set[str] = set()
    for title in {row.name for block in xmfa.blocks for row in block}:
        if parts := _XMFA_TITLE.fullmatch(title):
            ids[title] = parts["id"]
            comment, _, _ = (parts["comment"] or "").partition(" # ")
            comments[parts["id"]].add(comment)
        else:
            ids[title] = "".join(title.split()[:1])
            plain_titles.add(title)
    for block in xmfa.blocks:
        titles = {row.name for row in block} & plain_titles
        if len({ids[title] for title in titles}) < len(titles):  # first words do not suffice
            ids |= {title: title for title in plain_titles}
            break
    names = _names_of_numbers(xmfa.files, comments)
    return {title: names.get(identifier, identifier) for title, identifier in ids.items()}


def _names_of_numbers(
    header_files: dict[str, str], comments: dict[str, set[str]]
) -> dict[str, str]:
    """Name numbered sequences after their files, which the header or else the comments give."""
    if not all(map(str.isdecimal, comments)):
        return {}
    if comments.keys() <= header_files.keys():
        paths = {number: header_files[number] for number in comments}
    else:
        # A comment that changes, or that sequences share, names a locus and not a genome.
        paths = {number: min(of_number) for number, of_number in comments.items()}
        changes = any(len(of_number) > 1 for of_number in comments.values())
        is_shared = len(set(paths.values())) < len(paths)
        is_parsnp = any(re.match(r"cluster\d", path) for path in paths.values())
        if changes or is_shared or is_parsnp or not all(paths.values()):
            return {}
    files = {
        number: "_".join(re.split(r"[/\\]", path)[-1].split()) for number, path in paths.items()
    }
    stems = {number: _FILE_EXTENSION.sub("", file) for number, file in files.items()}
    for names in (stems, files):
        if len(set(names.values())) == len(names):
            return names
    return {number: f"{stem}_{number}" for number, stem in stems.items()}


# MAF, from UCSC, MULTIZ, Cactus, LAST and Mugsy

# A source is species.chromosome, but the dot in an assembly's accession belongs to the species.
_SPECIES = re.compile(r"GC[AF]_\d++\.\d++(?=\.|$)|.[^.]*+")
_MAF_FIELDS = 7
_MAF_ANNOTATIONS = {"i", "e", "q", "p", "r", "track"}


def read_maf(text: TextIO) -> Iterator[tuple[str, str]]:
    blocks = _parse_maf(text)
    sources = {row.name for block in blocks for row in block}
    species = {source: _SPECIES.findall(source)[0] for source in sources}
    if len(set(species.values())) > 1:  # otherwise the whole names are what tells them apart
        blocks = _renamed(blocks, species)
    return _join_by_name(_without_paralogs(blocks))


def _parse_maf(text: TextIO) -> list[Block]:
    blocks: list[Block] = []
    for line_number, line in enumerate(text, 1):
        fields = line.split("#", 1)[0].split() if "##" in line else line.split()
        if not fields or fields[0].startswith("#") or fields[0] in _MAF_ANNOTATIONS:
            continue
        if fields[0] == "a":
            blocks.append([])
        elif fields[0] == "s" and len(fields) == _MAF_FIELDS and blocks:
            blocks[-1].append(SequenceLine(line_number, fields[1], without_spaces(fields[-1])))
        else:
            raise InputError(
                f"{quoted(line.strip(), 30)} is not a line of a MAF block",
                "Begin each block with 'a', and write each row as "
                "'s source start size strand length letters'",
                f"line {line_number}",
            )
    return [block for block in blocks if block]


def _without_paralogs(blocks: Iterable[Block]) -> list[Block]:
    """Keep the first row of each species in a block."""
    kept_blocks = []
    dropped: Counter[str] = Counter()
    for block in blocks:
        first_rows: dict[str, SequenceLine] = {}
        for row in block:
            if first_rows.setdefault(row.name, row) is not row:
                dropped[row.name] += 1
        kept_blocks.append(list(first_rows.values()))
    if dropped:
        warn(
            f"some MAF blocks have several rows for {listed([quoted(name) for name in dropped])}: "
            f"the first was used, and {counted(dropped.total(), 'row')} left out. Keep only the "
            "orthologous copy, or if they are different samples, make the names differ before "
            "the first '.'"
        )
    return kept_blocks

"""Excel workbooks (.xlsx), as sheets whose cells are text.

The libraries are imported only when a file is a workbook.
"""

import datetime
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from seqimpute.errors import InputError, listed, quoted
from seqimpute.parallel.machine import usable_memory
from seqimpute.readers.archives import zip_archive_error
from seqimpute.readers.compression import COPY_AGAIN
from seqimpute.readers.source import Source, warn

if TYPE_CHECKING:
    from zipfile import ZipFile

    from python_calamine import CalamineSheet

_BYTES_PER_CELL = 200  # an upper bound, which counts the library's copy and ours
_LARGEST_EXACT_INTEGER = 2**53
# The column and the row of a cell that is not empty, in the XML of a sheet.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Za-z]+)([0-9]{1,15})"[^<>/]*>')
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # Excel counts days from here


class Sheet(NamedTuple):
    name: str
    first_row_number: int  # as Excel shows it; the empty rows and columns before are left out
    rows: list[list[str]]
    is_hidden: bool


def read_sheets(source: Source) -> list[Sheet]:
    """Return the sheets that are not empty. The hidden ones come last."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = source.binary().read()
    _check_archive(content)
    sheets = []
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for metadata in workbook.sheets_metadata:
            if metadata.typ != SheetTypeEnum.WorkSheet:
                continue  # a chart, for example
            sheet = workbook.get_sheet_by_name(metadata.name)
            rows = _cells_as_text(sheet)
            if sheet.start is not None and any(map(any, rows)):
                top, _left = sheet.start
                is_hidden = metadata.visible != SheetVisibleEnum.Visible
                sheets.append(Sheet(metadata.name, top + 1, rows, is_hidden))
    except BaseException as error:
        # When the library's Rust code gives up, it raises a class that can't be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (
            is_panic or isinstance(error, CalamineError | OSError | ValueError | OverflowError)
        ):
            raise
        raise InputError(
            f"the workbook can't be read ({quoted(str(error))})",
            "Open it in a spreadsheet program, and save it again as .xlsx or CSV",
        ) from error
    if not sheets:
        raise InputError(
            "the workbook has no values",
            "If its cells are formulas, open it in a spreadsheet program and save it again",
        )
    return sorted(sheets, key=lambda sheet: sheet.is_hidden)


def warn_of_other_sheets(file_name: str, chosen: Sheet, sheets: Sequence[Sheet]) -> None:
    others = [quoted(sheet.name) for sheet in sheets if sheet is not chosen]
    if others:
        warn(
            f"{file_name}: the sheet {quoted(chosen.name)} was read, and not {listed(others)}. "
            "To read another, move it to the front, or save it alone"
        )


def table_lines(source: Source) -> Iterable[str]:
    """Return the lines of a text file, or the rows of a workbook with tabs between their cells.

    This is for the readers that split lines themselves. A row has its number as its line number.
    """
    if not source.is_workbook():
        return source.text()
    sheets = read_sheets(source)
    sheet = sheets[0]
    warn_of_other_sheets(source.name, sheet, sheets)
    lines = ["\n"] * (sheet.first_row_number - 1)
    for cells in sheet.rows:
        lines.append("\t".join(re.sub(r"[\t\r\n]", " ", cell) for cell in cells) + "\n")
    return lines


def cell_text(value: object) -> str:
    """Write a cell's value as text. Excel has no integers, so 7.0 is written as 7."""
    if isinstance(value, str):
        return value.replace("\ufeff", "")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER:
        return str(int(value))
    if isinstance(value, datetime.time):
        return _duration_text(datetime.datetime.combine(_DAY_ZERO, value) - _DAY_ZERO)
    if isinstance(value, datetime.datetime) and value.year == 1900:
        return _duration_text(value - _DAY_ZERO)  # a time of 24 hours or more
    if isinstance(value, datetime.timedelta):
        return _duration_text(value)
    return str(value)


def _duration_text(duration: datetime.timedelta) -> str:
    all_minutes, seconds = divmod(round(duration.total_seconds()), 60)
    hours, minutes = divmod(all_minutes, 60)
    return f"{hours:02}:{minutes:02}:{seconds:02}"


def _cells_as_text(sheet: "CalamineSheet") -> list[list[str]]:
    """A cell that is merged down a column, as a population often is, counts for each row."""
    if sheet.start is None:
        return []
    rows = [list(map(cell_text, values)) for values in sheet.to_python()]
    top, left = sheet.start
    for (first_row, first_column), (last_row, last_column) in sheet.merged_cell_ranges or []:
        column = first_column - left
        if first_column == last_column and first_row >= top and 0 <= column < sheet.width:
            merged_rows = rows[first_row - top : last_row - top + 1]
            for cells in merged_rows[1:]:
                cells[column] = merged_rows[0][column]
    return rows


def _check_archive(content: bytes) -> None:
    """Check that a zip archive is a workbook, is whole, and fits in memory."""
    import lzma
    import zipfile
    import zlib

    # These are what zipfile raises for damage to the various parts of an archive.
    damage = (
        zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError,
        OverflowError,
    )  # fmt: skip
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise zip_archive_error(content)
            _check_members(archive)
    except InputError:
        raise
    except damage as error:
        raise InputError("the workbook or zip archive is cut off or damaged", COPY_AGAIN) from error


def _check_members(archive: "ZipFile") -> None:
    """The library sets memory aside for the whole rectangle around a sheet's cells.

    If that fails, it ends the process, so one stray cell in a far corner has to be found first.
    """
    memory = usable_memory()
    if sum(member.file_size for member in archive.infolist()) > memory / 4:
        raise InputError("the workbook is too large for the memory", "Save the table as CSV")
    for member in archive.infolist():
        xml = archive.read(member)  # which also compares its checksum
        last_row = 0
        columns = set()
        for cell in _FILLED_CELL.finditer(xml):
            columns.add(cell[1].decode().upper())
            last_row = max(last_row, int(cell[2]))
        last_column = max(columns, key=_column_number, default="A")
        if last_row * _column_number(last_column) * _BYTES_PER_CELL > memory:
            raise InputError(
                f"a sheet reaches to column {last_column[:9]} and row {last_row:,}, "
                "which is too large for the memory",
                "Delete any stray cells outside the table, or save the table as CSV",
            )


def _column_number(letters: str) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number

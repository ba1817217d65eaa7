"""Excel workbooks: a worksheet is turned into text, so that all the rules for text apply."""

import csv
import datetime
import io
import warnings
import zipfile
from typing import Any

from windsim.errors import InputError
from windsim.io.tables.delimited import DelimitedSheet
from windsim.io.tables.encoding import File
from windsim.io.tables.sheet import Sheet

MAX_XML_BYTES = 400_000_000
"""About ten million cells, which take minutes to unpack."""


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float) and len(repr(value).partition(".")[2]) == 3:
        return f"{value}0"  # 1.234 could pass for a thousand
    return "" if value is None else " ".join(str(value).split())


def _as_text(worksheet: Any) -> bytes:
    worksheet.reset_dimensions()  # some writers state a wrong size
    rows = [[_text(value) for value in row] for row in worksheet.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (max(width, 2) - len(row)) for row in rows
    )
    return text.getvalue().encode()


def _worksheets(file: File) -> dict[str, bytes]:
    import openpyxl

    with file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > MAX_XML_BYTES:
            raise InputError(f"{file.name}: the workbook unpacks to over {MAX_XML_BYTES // 10**6} MB; save it as CSV")
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            return {sheet.title: _as_text(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise InputError(f"{file.name}: cannot read the workbook ({error}); save it again, or as CSV") from None


def read_workbook(file: File) -> list[Sheet]:
    """The worksheet with the most rows of data, and any others that have the same header."""
    texts = _worksheets(file)
    sheets: dict[str, Sheet] = {}
    failure = InputError(f"{file.name}: the workbook has no visible sheet")
    for title, text in texts.items():
        try:
            sheets[title] = DelimitedSheet(File(f"{file.name} [{title}]" if len(texts) > 1 else file.name, text), "\t")
            sheets[title].place = "row"
        except InputError as error:
            failure = error
    if not sheets:
        raise failure
    main = max(sheets.values(), key=lambda sheet: sheet.rows)
    skipped = [title for title, sheet in sheets.items() if sheet.names != main.names]
    if skipped:
        main.notices.append(f"read {main.source}, the longest sheet; left out {', '.join(skipped)}")
    return [sheet for title, sheet in sheets.items() if title not in skipped]

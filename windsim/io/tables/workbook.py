"""Excel workbooks: a worksheet is turned into text, so that all the rules for text apply."""

import datetime
import warnings
import zipfile
from typing import Any

import pandas as pd

from windsim.errors import InputError
from windsim.io.files import File
from windsim.io.tables.delimited import open_text
from windsim.io.tables.sheet import Sheet

MAX_XML_BYTES = 400_000_000
"""About ten million cells, which take minutes to unpack."""


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float) and len(repr(value).partition(".")[2]) == 3:
        return f"{value}0"  # 1.234 could pass for a thousand
    return " ".join(str(value).split())


def read_workbook(file: File) -> list[Sheet]:
    """The visible worksheet with the most rows, and any others that have the same header."""
    with file.open() as stream, warnings.catch_warnings(action="ignore"):  # about styles, which hold no data
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > MAX_XML_BYTES:
            raise InputError(f"{file.name}: the workbook unpacks to over {MAX_XML_BYTES // 10**6} MB; save it as CSV")
        try:
            book = pd.ExcelFile(stream, engine="openpyxl")
            visible = [sheet.title for sheet in book.book.worksheets if sheet.sheet_state == "visible"]
            frames = pd.read_excel(book, visible, header=None, dtype=object, na_filter=False)
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise InputError(f"{file.name}: cannot read the workbook ({error}); save it again, or as CSV") from None
    sheets, failures = list[Sheet](), []
    for title, frame in frames.items():
        text = frame.map(_text, na_action="ignore").assign(end="").to_csv(sep="\t", header=False, index=False)
        name = f"{file.name} [{title}]" if len(frames) > 1 else file.name
        try:
            sheets.append(open_text(File(name, text.encode()), "utf_8", "\t"))
            sheets[-1].place = "row"
        except InputError as error:  # a cover, or a page of notes
            failures.append(error)
    if not sheets:
        raise failures[-1]
    main = max(sheets, key=lambda sheet: sheet.rows)
    if skipped := [sheet.source for sheet in sheets if sheet.names != main.names]:
        main.notices.append(f"read {main.source}, the longest sheet; left out {', '.join(skipped)}")
    return [sheet for sheet in sheets if sheet.names == main.names]

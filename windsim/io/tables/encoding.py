"""From a path to text: compression, byte-order marks and code pages."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from windsim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_SCRIPTS = {
    "cp1251": r"(?<!\w)(?:[\u0410-\u044f][\u0430-\u044f\u0451]+|[\u0410-\u042f]{2,}|.\u0412\u0442)(?![^\W\d_])",
    "euc_kr": r"[\uac00-\ud7a3]{2,}",
    "gb2312": r"[\u4e00-\u9fff\uff08\uff09]{2,}",
    "cp932": r"[\u3040-\u30ff\u4e00-\u9fff\uff08\uff09]{2,}",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windsim-cp1252", _as_windows_1252)


@dataclass(frozen=True)
class File:
    """Bytes that can be read more than once: a file, a member of a zip archive, or what came through a pipe."""

    name: str
    content: Path | bytes
    member: str | None = None

    def raw(self) -> IO[bytes]:
        """The bytes as stored."""
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked. Damage found while reading them becomes an InputError."""
        try:
            with self.raw() as raw, self._unpacked(raw) as stream:
                yield stream
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error}); export or copy it again"
            raise InputError(f"{self.name}: cannot read the file: {cause}") from None

    def _unpacked(self, raw: IO[bytes]) -> IO[bytes]:
        if self.member is not None:
            try:
                return zipfile.ZipFile(raw).open(self.member)
            except RuntimeError:
                raise InputError(f"{self.name}: the archive is encrypted or packed in a rare way; unpack it") from None
        start = raw.read(8)
        raw.seek(0)
        return next((unpack(raw) for mark, unpack in _COMPRESSIONS.items() if start.startswith(mark)), raw)

    def head(self, size: int) -> bytes:
        """The first bytes, unpacked."""
        with self.open() as stream:
            return stream.read(size)

    def size(self) -> int:
        """The unpacked size in bytes; of a compressed stream, an estimate from its start."""
        with self.raw() as raw:
            if self.member is not None:
                return zipfile.ZipFile(raw).getinfo(self.member).file_size
            stored = raw.seek(0, io.SEEK_END)
            raw.seek(0)
            with self._unpacked(raw) as stream, contextlib.suppress(*_DAMAGE):
                return len(stream.read(1 << 20)) * stored // max(raw.tell(), 1)
        return stored

    @contextlib.contextmanager
    def text(self, encoding: str) -> Iterator[IO[str]]:
        """The text, with every kind of line end turned into a newline."""
        errors = "windsim-cp1252" if encoding.startswith("utf-8") else "replace"
        with self.open() as stream:
            yield io.TextIOWrapper(stream, encoding, errors)


def detect_encoding(head: bytes, name: str) -> str:
    """The encoding that the first bytes declare or reveal; for text that is not Unicode, a Windows code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2], head[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    if sum(0 < byte < 9 or 14 <= byte < 26 for byte in head[:2000]) > 0.03 * len(head[:2000]):
        raise InputError(f"{name}: this is not a table that windsim reads; export it as CSV, xlsx, Parquet or NetCDF")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd")
    return "utf-8" if len(re.findall(r"[^\0-\x7f]", text)) >= 4 * broken else _code_page(head)


def _code_page(head: bytes) -> str:
    """The code page under which the bytes beyond ASCII form words of one script; else the Western one."""
    for encoding, word in _SCRIPTS.items():
        text = head.decode(encoding, "replace")
        if sum(map(len, re.findall(word, text))) >= 0.8 * len(re.findall(r"[^\0-\x7f°]", text)) > 0:
            return {"euc_kr": "cp949", "gb2312": "gbk"}.get(encoding, encoding)
    return "cp1252"

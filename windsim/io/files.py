"""From a user's path to bytes and text. Every table and every document is opened through ``File.at``."""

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

from windsim.errors import InputError, flag
from windsim.ledger import enter_input
from windsim.scenario.options import named_encoding

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7z": lzma.open}
"""By their first bytes, since a pipe has no name to tell them by."""
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)
_GARBLED = re.compile(r"([^\0-\x7f\xa0])(?!\1\1)[^\0-\x7f\xa0]{2}|Ã[\xa1-\xbf]|\ufffd")
"""What other scripts look like in cp1252. No Western word has three characters beyond ASCII in a row."""


def _as_cp1252(error: Any) -> tuple[str, int]:
    """A file may be plain ASCII as far as its encoding was judged, and have an umlaut further down."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windsim-cp1252", _as_cp1252)


@dataclass(frozen=True)
class File:
    """Bytes that can be read more than once: a file, a member of a zip archive, or what came through a pipe."""

    name: str
    content: Path | bytes
    member: str | None = None

    @classmethod
    def at(cls, path: Path) -> "File":
        """The file that a user has named."""
        if path.is_file():
            enter_input(path)
            return cls(str(path), path)
        try:
            return cls(str(path), path.read_bytes())  # a pipe can be read only once
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None

    def _stored(self) -> IO[bytes]:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    def _unpacked(self, stored: IO[bytes]) -> IO[bytes]:
        if self.member is not None:
            try:
                return zipfile.ZipFile(stored).open(self.member)
            except RuntimeError:
                raise InputError(f"{self.name}: the archive is encrypted or packed in a rare way; unpack it") from None
        unpack = _COMPRESSIONS.get(stored.read(3))
        stored.seek(0)
        return unpack(stored) if unpack else stored

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked. Damage found while reading them becomes an InputError."""
        try:
            with self._stored() as stored, self._unpacked(stored) as stream:
                yield stream
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error}); export or copy it again"
            raise InputError(f"{self.name}: cannot read the file: {cause}") from None

    def head(self, size: int) -> bytes:
        """The first bytes, unpacked."""
        with self.open() as stream:
            return stream.read(size)

    def size(self) -> int:
        """The unpacked size in bytes, estimated from how much the start grows."""
        with self._stored() as stored:
            if self.member is not None:
                return zipfile.ZipFile(stored).getinfo(self.member).file_size
            size = stored.seek(0, io.SEEK_END)
            stored.seek(0)
            with self._unpacked(stored) as stream, contextlib.suppress(*_DAMAGE):
                return len(stream.read(1 << 20)) * size // max(stored.tell(), 1)
        return size

    def encoding(self) -> str:
        """Unicode if the file is that. Otherwise the encoding that the user has named, or else cp1252."""
        from charset_normalizer import from_bytes

        head = self.head(1 << 16)
        if len(head) == 1 << 16:
            head = head.rstrip(bytes(range(128, 256)))  # a character that is cut in two
        # Given more to choose from, the library misjudges tables of numbers. Only UTF-16 and UTF-32 are full of zeros.
        choices = ["utf_8"]
        if head.count(0) > len(head) / 5:
            choices += ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
        found = from_bytes(head, cp_isolation=choices, threshold=100, preemptive_behaviour=False).best()
        named = named_encoding.get()
        if found and not (named and found.encoding == "utf_8" and head.isascii()):
            return found.encoding
        if named or not _GARBLED.search(head.decode("cp1252", "replace")):
            return named or "cp1252"
        raise InputError(
            f"{self.name} is not a table or a text in UTF-8, UTF-16 or cp1252; name its encoding, as in "
            f"{flag.encoding} cp932 (Japanese), gbk (Chinese), cp949 (Korean) or cp1251 (Cyrillic), or export it as "
            "CSV, xlsx, Parquet or NetCDF"
        )

    @contextlib.contextmanager
    def text(self, encoding: str) -> Iterator[IO[str]]:
        """The text, with every kind of line end turned into a newline."""
        with self.open() as stream:
            yield io.TextIOWrapper(stream, encoding, "windsim-cp1252")

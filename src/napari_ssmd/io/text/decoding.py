"""From the bytes of a text file, gzipped or not and in any usual encoding, to blocks of UTF-8."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import LONGEST_LINE, check_unpacked

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
FIRST_BLOCK = 1 << 20


def _raw_blocks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream, total = gzip.GzipFile(fileobj=file) if is_packed else file, 0
        try:
            while block := stream.read(size if total else FIRST_BLOCK):
                total += len(block)
                check_unpacked(total, path.stat().st_size, path)
                yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path} is truncated or damaged. Copy or export it again.") from error


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) and head[1 - offset :: 2].count(
            0
        ) < 0.05 * len(head):
            return encoding
    return None


def _legacy_encoding(block: bytes) -> str:
    """Statistical detectors go wrong on a lone µ among numbers, so they only get real prose."""
    lines = b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])
    if re.search(rb"[\x80-\xff]{4}", lines):
        from charset_normalizer import from_bytes

        if guess := from_bytes(lines).best():
            return guess.encoding
    # Accented letters of Mac Roman fall where Windows-1252 has rare signs or nothing.
    is_mac = re.search(
        rb"[\x81\x8d\x8f\x90\x9d]|[a-zA-Z][\x80\x83\x86-\x8a\x8e\x9a\x9f][a-z]", lines
    )
    return "mac-roman" if is_mac else "cp1252"


class TextFile:
    """Iterating gives blocks of whole lines; `notes` says if the encoding had to be inferred."""

    def __init__(self, path: Path, encoding: str | None, block_size: int = 32 << 20) -> None:
        self.path, self.encoding, self.block_size = path, encoding, block_size
        self.notes: list[str] = []
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError as error:
            raise InputError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from error

    def __iter__(self) -> Iterator[bytes]:
        rest = b""
        for block in self._utf8():
            block = rest + block
            end = self._last_record_end(block)
            rest = block[end:]
            if len(rest) > LONGEST_LINE:
                raise InputError(
                    f"{self.path} has a line longer than the limit of {LONGEST_LINE >> 20} MB, or "
                    "a quotation mark that is never closed. Export it with one row per line."
                )
            if end:
                yield self._checked(block[:end])
        if rest:
            yield self._checked(rest)

    @staticmethod
    def _last_record_end(block: bytes) -> int:
        """After the last line break that is not inside a quoted field."""
        newline = b"\n" if b"\n" in block else b"\r"
        last = end = block.rfind(newline) + 1
        quotes = block.count(b'"', 0, end) if b'"' in block else 0
        for _ in range(100):
            if not quotes % 2:
                return end
            earlier = block.rfind(newline, 0, max(end - 1, 0)) + 1
            quotes, end = quotes - block.count(b'"', earlier, end), earlier
        return last  # a stray mark, as in 5" dish, opens no field

    def _utf8(self) -> Iterator[bytes]:
        decoder = None
        for index, block in enumerate(_raw_blocks(self.path, self.block_size)):
            if not index and (encoding := self.encoding or _wide_encoding(block[:4096])):
                decoder = codecs.getincrementaldecoder(encoding)()
            try:
                block = decoder.decode(block).encode() if decoder else block
            except UnicodeError as error:
                raise self._undecodable() from error
            if not index:
                block = block.removeprefix(codecs.BOM_UTF8)
                if _CONTROL.search(block[:65536]):
                    raise InputError(
                        f"{self.path} is a binary file, not a table that can be read. Choose a "
                        "CSV, TSV, TXT, Parquet, Feather, xlsx, h5ad or SQLite file."
                    )
            yield block
        if decoder and decoder.getstate()[0]:
            raise InputError(f"{self.path} is truncated. Copy or export it again.")

    def _checked(self, block: bytes) -> bytes:
        block = block.rstrip(b"\x1a")  # the end-of-file mark of old Windows programs
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            encoding = _legacy_encoding(block)
            self.notes.append(
                f"{self.path.name} is not UTF-8 and was read as {encoding}. If names look wrong, "
                "give --encoding."
            )
            try:
                return block.decode(encoding).encode()
            except UnicodeError as error:
                raise self._undecodable() from error
        return block

    def _undecodable(self) -> InputError:
        return InputError(f"The text of {self.path} cannot be decoded. Name its --encoding.")

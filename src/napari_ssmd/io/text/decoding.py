"""From the bytes of a text file, gzipped or not and in any usual encoding, to blocks of UTF-8."""

import codecs
import gzip
import itertools
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import LONGEST_LINE, check_unpacked
from napari_ssmd.notices import Setting

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
FIRST_BLOCK = 1 << 20  # enough to tell the encoding, and quick for a look at the first lines
BLOCK_BYTES = LONGEST_LINE  # no larger, so that a line past the limit always spans blocks
# Of those that are not UTF-8. A rule of thumb: fewer give a detector too little, and more make it
# read further into the file.
LINES_FOR_A_GUESS = 200
# A rule of thumb. A quoted field with more lines may be cut at the end of a block; a higher limit
# prolongs the search in each block that has a stray quotation mark.
MOST_LINES_IN_A_FIELD = 100


def count_of(byte: bytes, block: bytes, end: int | None = None) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8)[:end] == ord(byte)))


def _raw_blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream, total = gzip.GzipFile(fileobj=file) if is_packed else file, 0
        try:
            while block := stream.read(BLOCK_BYTES if total else FIRST_BLOCK):
                total += len(block)
                check_unpacked(total, path.stat().st_size, path)
                yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path} is truncated or damaged. Copy or export it again.") from error


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 an ASCII letter has a zero as its high byte, and binary files have zeros anywhere.
    for high, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_zeros, low_zeros = head[high::2].count(0), head[1 - high :: 2].count(0)
        if high_zeros > 0.4 * len(head) and low_zeros < 0.05 * len(head):
            return encoding
    return None


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _legacy_encoding(lines: bytes) -> str:
    """Statistical detectors go wrong on a lone µ among numbers, so they only get real prose."""
    if re.search(rb"[\x80-\xff]{4}", lines):
        from charset_normalizer import from_bytes

        if guess := from_bytes(lines).best():
            return guess.encoding
    # Accented letters of Mac Roman fall where Windows-1252 has rare signs or nothing.
    is_mac = re.search(
        rb"[\x81\x8d\x8f\x90\x9d]|[a-zA-Z][\x80\x83\x86-\x8a\x8e\x9a\x9f][a-z]", lines
    )
    return "mac-roman" if is_mac else "cp1252"


def line_too_long(path: Path) -> InputError:
    return InputError(
        f"{path} has a line longer than the limit of {LONGEST_LINE >> 20} MB, or a quotation mark "
        "that is never closed. Export it with one row per line."
    )


class TextFile:
    """Iterating gives blocks of whole lines. `guessed` is the encoding if it had to be inferred."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self.guessed: str | None = None
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError as error:
            raise InputError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from error

    def __iter__(self) -> Iterator[bytes]:
        return map(self._as_utf8, self._whole_lines())

    def _whole_lines(self) -> Iterator[bytes]:
        rest = b""
        for block in self._utf8():
            block = rest + block
            end = self._last_record_end(block)
            breaks = (block.find(newline, 0, LONGEST_LINE) for newline in (b"\n", b"\r"))
            if len(block) > LONGEST_LINE and (not end or all(at < 0 for at in breaks)):
                raise line_too_long(self.path)
            rest = block[end:]
            if end:
                yield block[:end]
        if rest:
            yield rest

    @staticmethod
    def _last_record_end(block: bytes) -> int:
        """After the last line break that is not inside a quoted field."""
        newline = b"\n" if b"\n" in block else b"\r"
        # A closing \r may be the first half of \r\n.
        last = end = block.rfind(newline, 0, len(block) - block.endswith(b"\r")) + 1
        quotes = count_of(b'"', block, end) if b'"' in block else 0
        for _ in range(MOST_LINES_IN_A_FIELD):
            if not quotes % 2:
                return end
            earlier = block.rfind(newline, 0, max(end - 1, 0)) + 1
            quotes, end = quotes - block.count(b'"', earlier, end), earlier
        return last  # a stray mark, as in 5" dish, opens no field

    def _utf8(self) -> Iterator[bytes]:
        decoder = None
        for index, block in enumerate(_raw_blocks(self.path)):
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

    def _as_utf8(self, block: bytes) -> bytes:
        block = block.rstrip(b"\x1a")  # the end-of-file mark of old Windows programs
        if block.isascii() or _is_utf8(block):
            return block
        if self.guessed is None:
            # From the top of the file, so that the guess does not depend on where blocks end.
            lines = (line for text in self._whole_lines() for line in text.splitlines())
            foreign = itertools.islice(itertools.filterfalse(_is_utf8, lines), LINES_FOR_A_GUESS)
            self.guessed = _legacy_encoding(b"\n".join(foreign))
        try:
            return b"".join(
                line if _is_utf8(line) else line.decode(self.guessed).encode()
                for line in block.splitlines(keepends=True)
            )
        except UnicodeError as error:
            raise self._undecodable() from error

    def _undecodable(self) -> InputError:
        return InputError(
            f"The text of {self.path} cannot be decoded. Name its encoding.", Setting("encoding")
        )

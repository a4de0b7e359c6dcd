"""The one place where users' bytes become text: marks, code pages and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from regretless.base.errors import InputError
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.limits import MAX_DOCUMENT_BYTES, MAX_LINE_BYTES
from regretless.data.formats.sources import FileSource

BLOCK_BYTES = 4 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]


def read_text(path: Path | str, *, encoding: str | None = None) -> str:
    """Return a small text file, in whatever encoding it was saved, with "\\n" as its line end."""
    content = bytearray()
    with FileSource(Path(path)).open() as stream:
        for _, block in line_blocks(stream, str(path), encoding, Diagnostics(), has_option=False):
            content += block
            if len(content) > MAX_DOCUMENT_BYTES:
                raise InputError(f"{path} is larger than {MAX_DOCUMENT_BYTES // 2**20} MB")
    return content.decode()


def line_blocks(
    stream: io.BufferedIOBase,
    name: str,
    encoding: str | None,
    diagnostics: Diagnostics,
    live: bool = False,
    has_option: bool = True,
) -> Iterator[tuple[int, bytes]]:
    """Yield blocks of whole lines in UTF-8, each with the number of its first line.

    A live stream gives the lines that it has, without waiting for a full block. `has_option`
    says whether users can name this file's encoding.
    """
    decoder = _Decoder(name, encoding, diagnostics, has_option)
    line, rest = 1, b""
    for piece in _with_plain_line_ends(decoder.narrowed(_pieces(stream, live))):
        end = piece.rfind(b"\n") + 1
        if len(rest) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}, line {line} is longer than the limit of {MAX_LINE_BYTES // 2**20} MB"
            )
        if end:
            block, rest = rest + piece[:end], piece[end:]
            yield line, decoder.utf8(block, line)
            line += block.count(b"\n")
        else:
            rest += piece
    if rest.strip(b"\x1a\0"):
        yield line, decoder.utf8(rest + b"\n", line)


def _pieces(stream: io.BufferedIOBase, live: bool) -> Iterator[bytes]:
    read = stream.read1 if live else stream.read
    piece = read(BLOCK_BYTES)
    if len(piece) < 4:  # The first piece must hold a whole byte-order mark.
        piece += stream.read(4 - len(piece))
    while piece:
        yield piece
        piece = read(BLOCK_BYTES)


def _with_plain_line_ends(pieces: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for piece in filter(None, pieces):
        text = piece.removeprefix(b"\n") if after_return else piece
        after_return = piece.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


class _Decoder:
    """Turns one file into UTF-8. A code page is chosen only when a byte demands it."""

    def __init__(
        self, name: str, encoding: str | None, diagnostics: Diagnostics, has_option: bool
    ) -> None:
        self._name = name
        self._advice = ", or name its encoding with --encoding" if has_option else ""
        self._encoding = encoding
        self._diagnostics = diagnostics

    def narrowed(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """Recode UTF-16 and UTF-32, whose line ends are not single bytes."""
        first = next(pieces, b"")
        marked = next((name for mark, name in _MARKS if first.startswith(mark)), None)
        self._encoding = marked or self._encoding or _unmarked_utf16(first)
        if self._encoding is None or "\n".encode(self._encoding).endswith(b"\xbf\n"):
            self._encoding = self._encoding and "utf-8"
        if self._encoding is None or "\n".encode(self._encoding) == b"\n":
            if re.search(rb"[\x01-\x06]", first[:1024]) and b"\0" in first[:1024]:
                raise InputError(f"{self._name} is not text, nor a format that can be read")
            yield first
            yield from pieces
            return
        wide, self._encoding = self._encoding, "utf-8"
        decoder = codecs.getincrementaldecoder(wide)()
        try:
            yield decoder.decode(first).encode()
            for piece in pieces:
                yield decoder.decode(piece).encode()
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise InputError(f"{self._name} is cut off or is not {wide}: {error}") from None

    def utf8(self, block: bytes, line: int) -> bytes:
        if block.isascii():
            return block
        try:
            return block.decode(self._encoding or "utf-8").replace("\ufeff", "").encode()
        except UnicodeDecodeError as error:
            line_of_error = line + block.count(b"\n", 0, error.start)
        if self._diagnostics.private and self._encoding is None:
            self._diagnostics.warn(
                f"{self._name} has lines that are not UTF-8. With --epsilon nothing is guessed "
                "from rows, so they were read as cp1252; if that is wrong, use --encoding."
            )
            return b"\n".join(map(_utf8_or_western, block.split(b"\n")))
        guess = None if self._encoding else _code_page(block)
        if guess is None:
            raise InputError(
                f"{self._name}, line {line_of_error} is not valid {self._encoding or 'UTF-8'}; "
                f"save the file as UTF-8{self._advice}"
            )
        self._encoding = guess
        self._diagnostics.warn(
            f"{self._name} is not UTF-8 and was read as {guess}; if that is wrong, use --encoding."
        )
        return self.utf8(block, line)


def _utf8_or_western(line: bytes) -> bytes:
    try:
        return line.decode().replace("\ufeff", "").encode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace").encode()


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return encoding
    return None


def _code_page(block: bytes) -> str | None:
    """Guess a legacy encoding. Return None for UTF-8 that is damaged in places."""
    lines = [line for line in block.split(b"\n") if not line.isascii()][:500]
    if 2 * sum(line.decode(errors="ignore").encode() == line for line in lines) >= len(lines):
        return None
    sample = b"\n".join(lines)
    # Western text has its accents among plain letters; other scripts come in long runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    unusual = len(re.findall(rb"[\x81-\x83\x86-\x89\x8b\x8d-\x90\x98\x9b\x9d]", sample))
    if 3 * (in_runs + 2 * unusual) < len(re.findall(rb"[\x80-\xff]", sample)):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None

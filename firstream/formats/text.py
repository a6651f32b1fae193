"""Reads small files whole, and decodes text however an editor or a spreadsheet saved it."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from firstream.errors import UsageError
from firstream.formats.content_error import ContentError, naming
from firstream.formats.foreign import foreign_format

UNDECODABLE = "\N{REPLACEMENT CHARACTER}"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_SAMPLE_BYTES = 4096
_CHUNK_BYTES = 1 << 20
# Digits become 1, line ends a line feed, and all else a space.
_TO_OUTLINE = bytes(49 if 48 <= byte <= 57 else 10 if byte in b"\r\n" else 32 for byte in range(256))


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        # Without O_NONBLOCK, opening a named pipe would wait for a writer.
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                raise UsageError(f"{path} is not a regular file. Save its content to one.")
            yield file
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def read_head(path: Path, max_bytes: int) -> tuple[bytes, int]:
    """Return the first bytes and the size of a regular file that is not empty, too large or foreign."""
    with _opened(path) as file:
        head, size = file.read(_SAMPLE_BYTES), os.fstat(file.fileno()).st_size
    if not head:
        raise UsageError(f"{path} is empty. Was it saved completely?")
    if cause := foreign_format(path, head):
        with naming(path):
            raise ContentError(cause)
    if size > max_bytes:
        raise UsageError(f"{path} is larger than the limit of {max_bytes >> 20} MiB for this kind of file.")
    return head, size


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return the content of such a file."""
    head, size = read_head(path, max_bytes)
    with _opened(path) as file:
        # Asking for `max_bytes` would set that much memory aside.
        content = file.read(max(size, len(head)) + 1)
    if len(content) > max(size, len(head)) or not content:
        raise UsageError(f"{path} changed while it was read. Try again once it is saved completely.")
    return content


def count_rows_and_numbers(path: Path) -> Iterator[tuple[int, int]]:
    """Yield running counts of the lines with digits and of the numbers, quickly and in little memory."""
    rows = numbers = 0
    with _opened(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            # Without these, a number is one run of digits, also in UTF-16.
            outline = chunk.translate(_TO_OUTLINE, b".eE+-\0")
            numbers += outline.count(b"1 ") + outline.count(b"1\n")
            rows += outline.translate(None, b" ").count(b"1\n")
            yield rows, numbers


def decode_text(content: bytes) -> str:
    """Return text with \\n line ends. Bytes of a legacy code page become UNDECODABLE: they are no guess."""
    text = content.decode(_encoding_of(content), errors="replace").replace("\ufeff", "")
    if not text.isascii():
        # Some byte pairs of such a code page are control characters in UTF-8.
        text = re.sub("[\x80-\x9f]", UNDECODABLE, text)
    if "\r" in text:  # Looking for one character is far quicker than looking for two.
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")
    return _CODE_FENCE.sub("", text) if "`" in text else text


def is_text(content: bytes) -> bool:
    sample = decode_text(content[:_SAMPLE_BYTES])
    if _CONTROL_CHARACTERS.search(sample):
        return False
    # Text in a legacy code page still has lines and digits, which a run of equal binary samples lacks.
    return UNDECODABLE not in sample or ("\n" in sample and bool(re.search("[0-9]", sample)))


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # UTF-16 with no mark: ASCII characters, each beside a zero byte.
    if re.match(rb"(?:[\t\n\r -~]\x00){8}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\x00[\t\n\r -~]){8}", content) else "utf-8"

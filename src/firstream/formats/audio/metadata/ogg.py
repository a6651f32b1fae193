"""The comment packet of Ogg Vorbis and Opus, which holds all tags and cover art.

libsndfile writes only ten tags. So it is given a blank one that is long enough, and the real tags are laid
over that packet afterwards. No page moves, and only the checksums of the pages under it change.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from firstream.formats.audio.byte_source import MAX_METADATA_BYTES, ByteSource
from firstream.formats.audio.metadata import vorbis_comment
from firstream.formats.audio.metadata.chunk import Change, Chunk

# What comes before and after the tags in the packet.
_FRAMING = {b"\x03vorbis": b"\x01", b"OpusTags": b""}
_PAGE_HEAD_BYTES = 27
_CHECKSUM = slice(22, 26)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def read(source: ByteSource) -> Iterator[Chunk]:
    packet = b"".join(page[part] for _, page, part in _comment_pages(source.peek))
    for magic in _FRAMING:
        if packet.startswith(magic) and vorbis_comment.parse(packet[len(magic) :])[1]:
            yield Chunk(b"tags", packet[len(magic) :])


def revise(chunk: Chunk, change: Change) -> bytes:
    return vorbis_comment.revise(chunk.body, change)


def placeholder_tags(chunks: Sequence[Chunk]) -> dict[str, str]:
    return {"comment": " " * len(chunks[0].body)}


def embed(file: BinaryIO, chunks: Sequence[Chunk]) -> None:
    def peek(offset: int, count: int) -> bytes:
        file.seek(offset)
        return file.read(count)

    pages = list(_comment_pages(peek))
    blank = b"".join(page[part] for _, page, part in pages)
    magic = next(magic for magic in _FRAMING if blank.startswith(magic))
    packet = memoryview((magic + chunks[0].body + _FRAMING[magic]).ljust(len(blank), b"\0"))
    if len(packet) > len(blank):
        raise OSError("the encoder left no room for the tags")
    for offset, page, part in pages:
        size = part.stop - part.start
        page[part], packet = packet[:size], packet[size:]
        page[_CHECKSUM] = bytes(4)
        page[_CHECKSUM] = _checksum(page)
        file.seek(offset)
        file.write(page)


def _comment_pages(peek: Callable[[int, int], bytes]) -> Iterator[tuple[int, bytearray, slice]]:
    """Yield the offset and bytes of each page of the second packet, and where in the page its part lies."""
    offset = 0
    while offset < MAX_METADATA_BYTES:
        head = peek(offset, _PAGE_HEAD_BYTES)
        if len(head) < _PAGE_HEAD_BYTES or not head.startswith(b"OggS"):
            return
        lengths = peek(offset + _PAGE_HEAD_BYTES, head[-1])
        start = _PAGE_HEAD_BYTES + len(lengths)
        if offset:  # The first packet has the first page to itself. A segment under 255 bytes ends a packet.
            last = next((index for index, length in enumerate(lengths) if length < 255), None)
            size = sum(lengths if last is None else lengths[: last + 1])
            yield offset, bytearray(peek(offset, start + sum(lengths))), slice(start, start + size)
            if last is not None:
                return
        offset += start + sum(lengths)


def _checksum(page: bytearray) -> bytes:
    """Ogg's CRC is zlib's with the bits of each byte in the other order, and no inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_MIRRORED)

"""Builds and takes apart WAV and AIFF files byte by byte, sharing no code with the product."""

import struct

import numpy as np

from firstream.formats.audio.reader import open_audio


def chunk(name, body, size=None, order="<"):
    return (
        name + struct.pack(order + "I", len(body) if size is None else size) + body + b"\0" * (len(body) % 2)
    )


def fmt(channels=1, rate=8000, bits=16, tag=1, mask=None):
    frame_bytes = channels * ((bits + 7) // 8)
    body = struct.pack("<HIIHH", channels, rate, rate * frame_bytes, frame_bytes, bits)
    if mask is None:
        return chunk(b"fmt ", struct.pack("<H", tag) + body)
    guid = struct.pack("<I", tag) + bytes.fromhex("00001000800000aa00389b71")
    return chunk(b"fmt ", b"\xfe\xff" + body + struct.pack("<HHI", 22, bits, mask) + guid)


def riff(*chunks, size=None):
    body = b"WAVE" + b"".join(chunks)
    return b"RIFF" + struct.pack("<I", len(body) if size is None else size) + body


def pcm16(frames=1000, channels=1, seed=0):
    return np.random.default_rng(seed).integers(-3000, 3000, (frames, channels)).astype("<i2")


def chunks_of(content):
    """Return (name, body) for each chunk, having checked that the sizes add up to the whole file."""
    order = ">" if content[:4] in (b"RIFX", b"FORM") else "<"
    total, found, offset = struct.unpack_from(order + "I", content, 4)[0], [], 12
    while offset < len(content):
        name, size = struct.unpack_from(order + "4sI", content, offset)
        if name == b"ds64":
            total, data_bytes = struct.unpack_from("<QQ", content, offset + 8)
        if name == b"data" and content[:4] == b"RF64":
            size = data_bytes
        found.append((name, content[offset + 8 : offset + 8 + size]))
        offset += 8 + size + size % 2
    assert offset == len(content) and total + 8 in (offset, offset - 1)
    return found


def read_all(path):
    """Return the samples that the product's reader gives, in awkward pieces, and its warnings."""
    with open_audio(path) as reader:
        pieces = [reader.read(997)]
        while len(pieces[-1]):
            pieces.append(reader.read(997))
        return np.concatenate(pieces), reader.warnings


def damaged(content, chance, within=90):
    """Change, insert or remove a few of the first bytes, or cut the file short."""
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(min(within, len(content)) + 1)
        edge = chance.choice([0, 1, 2, 3, 0xFFFE, 0x7FFFFFFF, 0xFFFFFFFE, 0xFFFFFFFF]).to_bytes(4, "little")
        replaced, piece = chance.choice(
            [(1, chance.randbytes(1)), (2, edge[:2]), (4, edge), (0, chance.randbytes(3)), (2, b"")] * 2
            + [(len(content), b"")]
        )
        content[at : at + replaced] = piece
    return bytes(content)

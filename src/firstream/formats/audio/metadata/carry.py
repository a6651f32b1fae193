"""Carries metadata from an input to an output, through the module of their container."""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import BinaryIO

from firstream.formats.audio.byte_source import ByteSource
from firstream.formats.audio.metadata.chunk import Change, Chunk

# Each has `revise`. All but WAV, which has its own reader and writer, also have `read` and `embed`.
_MODULES = {"WAV": "wav", "AIFF": "aiff", "FLAC": "flac", "OGG": "ogg", "MP3": "mp3"}


def keeps_chunks(container: str) -> bool:
    return container in _MODULES


def read_chunks(container: str, source: ByteSource) -> list[Chunk]:
    return list(_module(container).read(source)) if container in _MODULES and container != "WAV" else []


def revised_chunks(
    container: str, chunks: Sequence[Chunk], change: Change
) -> tuple[list[Chunk], list[Chunk]]:
    """Return the chunks made true for the output, and those that cannot be."""
    kept, false = [], []
    for chunk in chunks:
        body = _module(container).revise(chunk, change)
        if body is None:
            false.append(chunk)
        else:
            kept.append(chunk._replace(body=body))
    return kept, false


class Embedding:
    """Gets chunks into a file that libsndfile writes.

    The encoder must start `room_in_front` bytes into the file, and write `placeholder_tags`.
    """

    def __init__(self, container: str, chunks: Sequence[Chunk]) -> None:
        self._chunks = chunks
        self._module = module = _module(container) if chunks else None
        self.room_in_front: int = getattr(module, "room_in_front", lambda _: 0)(chunks)
        self.placeholder_tags: dict[str, str] = getattr(module, "placeholder_tags", lambda _: {})(chunks)

    def complete(self, file: BinaryIO) -> None:
        if self._module:
            self._module.embed(file, self._chunks)


def _module(container: str) -> ModuleType:
    return import_module(f"{__package__}.{_MODULES[container]}")

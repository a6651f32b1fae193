"""Writes every format but plain WAV through libsndfile. Rounding and clipping stay ours, as for WAV."""

import errno
import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import soundfile

from firstream.formats.audio.layout import Layout
from firstream.formats.audio.metadata.carry import Embedding
from firstream.formats.audio.metadata.chunk import Chunk
from firstream.formats.audio.samples import Levels, Samples, can_clip, depth_bits, encode, quantize
from firstream.formats.audio.sndfile import OnePassFile

# libvorbis puts a whole write on the stack.
_PIECE_FRAMES = 16384
# 0 is the best quality and 1 the smallest file. The audio has often been encoded once already.
_COMPRESSION = {"VORBIS": 0.2, "MPEG_LAYER_III": 0.1}
_SIZE_LIMITS = {"AIFF": 2**32 - 2**27, "WAV": 2**32 - 2**27, "SVX": 2**31 - 1, "VOC": 2**24 - 1}
_LIMITS = {
    "FLAC": "FLAC takes up to 8 channels and 655,350 Hz",
    "OPUS": "Opus takes only 8, 12, 16, 24 and 48 kHz",
    "MP3": "MP3 takes up to 2 channels, at the usual rates from 8 to 48 kHz",
}


class _WatchedFile:
    """The file as libsndfile sees it. libsndfile hides why a write failed, and some failures altogether."""

    def __init__(self, descriptor: int, start: int, size_limit: int | None) -> None:
        self.failure: BaseException | None = None
        self.size = 0
        self._descriptor = descriptor
        self._start = start
        self._size_limit = size_limit
        self._position = 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, content: bytes) -> int:
        try:
            if self._size_limit and self._position + len(content) > self._size_limit:
                raise OSError(errno.EOVERFLOW, "this format cannot grow so large; write a .wav file instead")
            done = 0
            while done < len(content) and not self.failure:
                done += os.pwrite(self._descriptor, content[done:], self._start + self._position + done)
        except BaseException as error:  # Nothing can be raised through C, not even Ctrl-C.
            self.failure = self.failure or error
        self._position += len(content)
        self.size = max(self.size, self._position)
        return len(content)

    def read(self, count: int) -> bytes:
        return b""

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


class SndfileWriter:
    """Writes to a descriptor that someone else closes, after `close`. The caller words any OSError."""

    def __init__(
        self, descriptor: int, layout: Layout, chunks: Sequence[Chunk], tags: dict[str, str]
    ) -> None:
        self.layout = layout
        self.frames = 0
        self.tags_refused: list[str] = []
        self._descriptor = descriptor
        self._embedding = Embedding(layout.container, chunks)
        self._output = _WatchedFile(
            descriptor, self._embedding.room_in_front, _SIZE_LIMITS.get(layout.container)
        )
        self._file = self._open()
        for name, text in (tags | self._embedding.placeholder_tags).items():
            try:
                setattr(self._file, name, text)
            except soundfile.LibsndfileError:
                self.tags_refused.append(name)

    def write(self, samples: Samples) -> Levels:
        bits = depth_bits(self.layout.subtype)
        values: np.typing.NDArray[np.number]
        if not can_clip(self.layout.subtype):
            values, levels = samples, Levels()
        elif bits == 16:
            content, levels = encode(samples, "PCM_16")
            values = content.view("<i2").reshape(samples.shape)
        else:
            steps, levels = quantize(samples, bits)
            values = (steps << (32 - bits)).astype(np.int32)
        for start in range(0, len(values), _PIECE_FRAMES):
            try:
                self._file.write(values[start : start + _PIECE_FRAMES])
            except (soundfile.LibsndfileError, AssertionError) as error:
                raise self._refusal(error) from error
            self._output.raise_failure()
        self.frames += len(samples)
        return levels

    def finish(self) -> None:
        if not self.frames:
            self._file.write_header()
        try:
            self._file.close()
        except soundfile.LibsndfileError as error:
            raise self._refusal(error) from error
        self._output.raise_failure()
        with open(self._descriptor, "r+b", closefd=False) as file:
            self._embedding.complete(file)

    def close(self) -> None:
        with suppress(soundfile.LibsndfileError):
            self._file.close()

    def _open(self) -> OnePassFile:
        container, subtype, sample_rate, channels = self.layout[:4]
        quality = _COMPRESSION.get(subtype)
        try:
            return OnePassFile(
                self._output, "w", sample_rate, channels, subtype, format=container, compression_level=quality
            )
        except soundfile.LibsndfileError as error:
            raise self._refusal(error) from error

    def _refusal(self, error: Exception) -> OSError:
        container, subtype, sample_rate, channels = self.layout[:4]
        reason = _LIMITS.get(subtype) or _LIMITS.get(container) or getattr(error, "error_string", "refused")
        return OSError(
            f"{container} cannot hold {channels} channel(s) of {subtype} at {sample_rate} Hz "
            f"({reason.rstrip('.')}). Write a .wav file instead"
        )

"""Reads every other format through libsndfile, and corrects the lengths that it reports."""

import os
import re

import numpy as np
import soundfile
from numpy.typing import DTypeLike

from firstream.errors import FirstreamError
from firstream.formats.audio.audio_reader import AudioReader
from firstream.formats.audio.byte_source import ByteSource
from firstream.formats.audio.layout import Layout
from firstream.formats.audio.metadata.carry import read_chunks
from firstream.formats.audio.metadata.chunk import COMMON_TAGS
from firstream.formats.audio.samples import SAMPLE_BYTES, Samples
from firstream.formats.audio.sndfile import OnePassFile
from firstream.formats.audio.wav_header import WavHeader

_NO_LENGTH = 2**62
_PIECE_FRAMES = 1 << 20
_MPEG_PADDING_FRAMES = 4 * 1152
# libsndfile shortens a truncated file to what is there, and says so only in its log.
_SHORTENED = re.compile(r"^\s*(?:data|SSND|BODY|Data Size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
_CONVERT = "Convert it to WAV or FLAC first, for example with ffmpeg."


class SndfileReader(AudioReader):
    def __init__(self, path: str, source: ByteSource, header: WavHeader | None) -> None:
        self._path = os.fsencode(path)
        self._file = file = _open(self._path, source.name, header)
        container = "WAV" if file.format in ("WAVEX", "RF64") else file.format
        layout = Layout(container, file.subtype, file.samplerate, file.channels)
        # Without an index, an MP3's length is an estimate from its size.
        exact = file.frames < _NO_LENGTH and not file.subtype.startswith("MPEG")
        super().__init__(source.name, layout, file.frames if exact else None)
        if header:
            self.layout = header.format.layout._replace(subtype=file.subtype)
            self.chunks, self.warnings = header.chunks, header.warnings
            self._correct_wav_length(header, source.size or 0)
        else:
            self.chunks = read_chunks(container, source)
            self._notice_truncation()

    def close(self) -> None:
        self._file.close()

    def read(self, frames: int, dtype: DTypeLike = np.float64) -> Samples:
        if self.frames is not None:
            frames = min(frames, self.frames - self._position)
        # In pieces, since neither the caller's count nor the header's need be anywhere near the truth.
        pieces = [self._read_piece(min(frames, _PIECE_FRAMES), dtype)]
        while len(pieces[-1]) == _PIECE_FRAMES:
            frames -= _PIECE_FRAMES
            pieces.append(self._read_piece(min(frames, _PIECE_FRAMES), dtype))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def rewind(self) -> None:
        self._file.close()  # Some codecs cannot seek, even to the start.
        self._file = _open(self._path, self.name, None)
        self._position = 0

    def tags(self) -> dict[str, str]:
        return {name: text for name, text in self._file.copy_metadata().items() if name in COMMON_TAGS}

    def _read_piece(self, frames: int, dtype: DTypeLike) -> Samples:
        piece = np.empty((frames, self.channels), dtype)
        if not frames:
            return piece
        piece[:, -1] = np.nan  # A failed read does not say how far it got.
        try:
            found, failed = len(self._file.read(out=piece)), False
        except soundfile.LibsndfileError:
            found, failed = int(np.count_nonzero(~np.isnan(piece[:, -1]))), True
        self._position += found
        if found < frames or failed:
            self._end_early(failed)
        return piece[:found]

    def _end_early(self, failed: bool) -> None:
        if self.frames is not None and self._position < self.frames:
            self._warn_truncated(self.frames, self._position, "truncated or damaged")
        elif self.frames is None and failed:
            self._warn(f"The file is truncated or damaged: only {self._position} frames could be decoded.")
        self.frames = self._position

    def _correct_wav_length(self, header: WavHeader, file_bytes: int) -> None:
        """A codec pads its last block. The `fact` chunk has the true length, unless it is plainly wrong."""
        found_bytes = file_bytes - header.data_offset
        stated_bytes = header.data_bytes or found_bytes
        block_bytes, block_frames = header.format.block_bytes, header.format.block_frames
        if block_frames:
            padded = -(-stated_bytes // block_bytes) * block_frames
            padding = block_frames
        else:
            padded = self._file.frames * stated_bytes // max(1, min(stated_bytes, found_bytes))
            padding = _MPEG_PADDING_FRAMES if self.frames is None else 256
        believable = header.fact_frames and padded - padding < header.fact_frames <= padded
        stated = header.fact_frames if believable else padded
        if believable or self.frames is not None:
            self.frames = min(stated, self._file.frames)
        if found_bytes < stated_bytes:
            if block_frames:
                self.frames = min(stated, found_bytes // block_bytes * block_frames)
            self._warn_truncated(stated, self._file.frames if self.frames is None else self.frames)

    def _notice_truncation(self) -> None:
        shortened = _SHORTENED.search(self._file.extra_info)
        if not shortened or self.frames is None:
            return
        stated_bytes, found_bytes = map(int, shortened.groups())
        if found_bytes < stated_bytes and not 0x7F000000 <= stated_bytes <= 0x80000000:  # SoX's on a pipe
            width = SAMPLE_BYTES.get(self.layout.subtype)
            frame_bytes = width * self.channels if width else max(found_bytes, 1) / max(self.frames, 1)
            missing = int(-((found_bytes - stated_bytes) // frame_bytes))
            self._warn_truncated(self.frames + missing, self.frames)


def _open(path: bytes, name: str, header: WavHeader | None) -> OnePassFile:
    try:
        return OnePassFile(path)
    except TypeError:  # soundfile asks for the rate of anything called .raw.
        cause = "it has no header to give its rate and sample type"
    except soundfile.LibsndfileError as error:
        if header:
            cause = f"its WAV encoding (format tag 0x{header.format.tag:04X}) is unsupported or damaged"
        elif error.code == 1:
            cause = "it is not audio, or its format is not supported"
        else:
            cause = f"it is damaged or unsupported (libsndfile: {error.error_string.rstrip('.')})"
    raise FirstreamError(f"Cannot read {name}: {cause}. {_CONVERT}")

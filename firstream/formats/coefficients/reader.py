"""Tells what kind of coefficient file it has, by content before name, and reads it."""

import re
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from firstream.design.draft import MAX_VALUES
from firstream.formats.coefficients import audio, binary
from firstream.formats.coefficients.size import check_text_size
from firstream.formats.coefficients.stored import StoredTaps, is_whole, too_long
from firstream.formats.content_error import ContentError, naming
from firstream.formats.text import decode_text, is_text, read_bytes, read_head
from firstream.limits import MAX_CHANNELS, MAX_SAMPLE_RATE, MAX_TAPS

MAX_COEFFICIENT_BYTES = 320 << 20

_LARGEST_TAP = 1e30
# rePhase's name for its doubles, and SoX's names. Tools disagree on what .raw, .bin and .pcm hold.
_FORMAT_BY_SUFFIX = {
    ".dbl": "float64",
    ".f64": "float64",
    ".f32": "float32",
    ".s16": "int16",
    ".s24": "int24",
    ".s32": "int32",
}
_TEXT_SUFFIXES = {".txt", ".csv", ".tsv", ".coe", ".fcf", ".h"}


def read_taps(path: Path, sample_format: str | None = None) -> StoredTaps:
    """Return the taps as the file has them. `sample_format` supplies a type or width that it leaves open."""
    head, size = read_head(path, MAX_COEFFICIENT_BYTES)
    # Junk read as floats holds signalling NaNs, at which NumPy would warn before the checks refuse them.
    with naming(path), np.errstate(invalid="ignore", over="ignore"):
        stored = _read_by_kind(path, head, size, sample_format)
        if stored.is_unscaled and sample_format and sample_format.startswith("int"):
            stored = _scaled(stored, sample_format)
        _check(stored)
    if stored.is_unscaled and np.abs(stored.taps).max() >= 100:
        return stored.noting(
            "holds integers of no stated width, taken unscaled; `format` or gain_db scales them"
        )
    return stored


def _read_by_kind(path: Path, head: bytes, size: int, sample_format: str | None) -> StoredTaps:
    """Each kind is sized up before the file is read."""
    if head.startswith(binary.NPY_MAGIC) or path.suffix.lower() == ".npy":
        if size > MAX_TAPS:
            binary.check_npy_size(head)
        return binary.read_npy(read_bytes(path, MAX_COEFFICIENT_BYTES))
    if audio.is_audio(path, head):
        return audio.read_audio(path, head)
    raw_format = sample_format or _FORMAT_BY_SUFFIX.get(path.suffix.lower())
    # Raw samples can pass for characters, but hardly for lines of ASCII with digits.
    has_number_lines = head.isascii() and re.search(rb"[0-9][,\r]*\n", head)
    if is_text(head) and (raw_format is None or path.suffix.lower() in _TEXT_SUFFIXES or has_number_lines):
        if size > 2 * MAX_TAPS:
            check_text_size(path, head)
        return _read_text(path, decode_text(read_bytes(path, MAX_COEFFICIENT_BYTES)))
    if raw_format is None:
        cure = "Give `format`: float32, float64, int16, int24 or int32"
        example = "{type: coefficients, file: NAME, format: float32}"
        raise ContentError(f"is binary, with no header to tell its sample type. {cure}, as in {example}.")
    if 8 * size > MAX_TAPS * binary.bits_of(raw_format):
        raise too_long()
    return binary.read_raw(read_bytes(path, MAX_COEFFICIENT_BYTES), raw_format)


def _read_text(path: Path, text: str) -> StoredTaps:
    if len(text) > 2 * MAX_TAPS and text.count("\n") > 2 * MAX_TAPS:
        raise too_long()
    suffix = path.suffix.lower()
    if suffix not in (".coe", ".fcf") and (column := _read_bare_column(text)):
        return column
    # Only now, since compiling their patterns takes longer than filtering a short file.
    from firstream.formats.coefficients.text_kinds import read_text

    return read_text(text, suffix)


def _read_bare_column(text: str) -> StoredTaps | None:
    """Read the commonest form quickly: one number a line, and nothing else. Leave all doubt to the rest."""
    if text.encode().translate(None, b"0123456789+-.eE\n"):
        return None
    try:
        # As JSON, the numbers are read several times as fast as by NumPy, and to the same bits.
        values = msgspec.json.decode("[" + text.removesuffix("\n").replace("\n", ",") + "]", type=list[float])
    except msgspec.DecodeError:
        return None
    taps = np.fromiter(values, np.float64, len(values))[:, np.newaxis]
    # A large first number may be a count, or one of a list of integers.
    is_plain = values and abs(taps[0, 0]) < 1 and np.isfinite(taps).all() and not is_whole(taps)
    return StoredTaps(taps) if is_plain else None


def _scaled(stored: StoredTaps, sample_format: str) -> StoredTaps:
    taps = stored.taps / 2.0 ** (binary.bits_of(sample_format) - 1)
    if np.abs(taps).max() > 1:
        raise ContentError(f"holds values too large for `format: {sample_format}`. Choose a wider one.")
    return replace(stored, taps=taps, is_unscaled=False)


def _check(stored: StoredTaps) -> None:
    taps = stored.taps
    if taps.size == 0:
        raise ContentError("holds no taps. Was it saved completely?")
    if len(taps) > MAX_TAPS or max(taps.shape[1:]) > MAX_CHANNELS or taps.size > MAX_VALUES:
        raise too_long()
    if not (is_sound := np.abs(taps) <= _LARGEST_TAP).all():
        index = int(np.argwhere(~is_sound)[0, 0])
        raise ContentError(f"tap {index} is huge or is not a finite number. Export the file again.")
    if stored.sample_rate is not None and not 1 <= stored.sample_rate <= MAX_SAMPLE_RATE:
        raise ContentError("states an impossible sample rate. Export the file again.")

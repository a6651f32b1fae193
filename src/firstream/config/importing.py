"""Brings a `coefficients` design's taps to the sample rate that they are needed at."""

import math

import numpy as np

from firstream.design.draft import MAX_VALUES
from firstream.design.sources import ImportedTaps
from firstream.design.spec import Coefficients
from firstream.design.units import MAX_CHANNELS, MAX_TAPS
from firstream.errors import DesignError, UsageError
from firstream.formats.coefficients.resampling import KEPT_BAND, resample_taps, resampled_length
from firstream.formats.coefficients.stored import StoredTaps

# The shortest span that is whole frames at both rates must fit in memory.
_LONGEST_COMMON_PERIOD = 1 << 24


def from_values(design: Coefficients) -> StoredTaps:
    values = design.values or ()
    try:
        taps = np.array(values, np.float64).reshape(len(values), -1)
    except ValueError:
        raise UsageError("every tap in `values` needs the same number of channels.", ("values",)) from None
    if len(taps) > MAX_TAPS or taps.shape[1] > MAX_CHANNELS:
        limits = f"{MAX_TAPS:,} taps and {MAX_CHANNELS} channels"
        raise UsageError(f"`values` is limited to {limits}, with one inner list for each tap.", ("values",))
    if design.format and design.format.startswith("int"):
        taps /= 2.0 ** (int(design.format.removeprefix("int")) - 1)
    return StoredTaps(taps)


def to_rate(stored: StoredTaps, design: Coefficients, sample_rate: int, name: str) -> ImportedTaps:
    notices = list(stored.notices)
    old_rate = design.sample_rate or stored.sample_rate or sample_rate
    if stored.sample_rate not in (None, old_rate):
        notices.append(f"taken to be at {old_rate} Hz as `sample_rate` says, though it states another rate")
    taps, lead_frames = stored.taps, 0.0
    if old_rate != sample_rate:
        _check_resampling(stored, old_rate, sample_rate)
        taps, lead_frames = resample_taps(taps, old_rate, sample_rate, _anchor(stored, design))
        kept_hz = KEPT_BAND * min(old_rate, sample_rate) / 2
        notices.append(
            f"resampled from {old_rate} Hz to {sample_rate} Hz, keeping its response up to {kept_hz:.0f} Hz"
        )
    named = tuple(f"{name}: {notice}." for notice in notices)
    return ImportedTaps(taps, sample_rate / old_rate, lead_frames, named)


def _check_resampling(stored: StoredTaps, old_rate: int, new_rate: int) -> None:
    length = resampled_length(len(stored.taps), old_rate, new_rate)
    period = max(old_rate, new_rate) // math.gcd(old_rate, new_rate)
    is_too_long = length > MAX_TAPS or length * stored.taps[0].size > MAX_VALUES
    if is_too_long or period > _LONGEST_COMMON_PERIOD or old_rate > 10_000 * new_rate:
        raise DesignError(
            f"resampling the taps from {old_rate} Hz to {new_rate} Hz would take more than {MAX_TAPS:,} "
            "taps. Check the rates, or shorten the response."
        )


def _anchor(stored: StoredTaps, design: Coefficients) -> float:
    """Return the frame that counts as the filter's delay."""
    taps = stored.taps.reshape(len(stored.taps), -1)
    delay = stored.delay_frames if design.delay_frames is None else design.delay_frames
    if delay == "peak":
        return float(np.abs(taps).max(axis=1).argmax())
    if delay is not None:
        return min(float(delay), len(taps) - 1.0)
    is_symmetric = np.abs(np.abs(taps) - np.abs(taps[::-1])).max() <= 1e-4 * np.abs(taps).max()
    return (len(taps) - 1) / 2 if is_symmetric else 0.0

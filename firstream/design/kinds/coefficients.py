"""Imported taps: which channels are used, and what their delay is."""

import os

import numpy as np
from msgspec.structs import replace

from firstream.design.arrays import Numbers
from firstream.design.draft import Draft, check_size
from firstream.design.sources import ImportedTaps, Sources
from firstream.design.spec import Coefficients
from firstream.design.timing import ImportedTiming
from firstream.errors import DesignError

_ROUNDING_OF_PEAK = 1e-4
_INT16_STEP = 2.0**-15
_LATE_PEAK_FRAMES = 32
_LATE_PEAK_MS = 1.0

Originals = dict[Coefficients, Numbers]


def build_coefficients(design: Coefficients, rate: int, sources: Sources, originals: Originals) -> Draft:
    """`originals` keeps the unresampled taps of each file, for routes that use its other channels."""
    imported = sources.taps(design, rate)
    taps = _chosen_channels(imported.taps, design)
    check_size(len(taps), taps.shape[1])
    if not np.isfinite(taps).all():
        raise DesignError(
            "the taps hold a value that is not a finite number.", ("file" if design.file else "values",)
        )
    source = taps if imported.rate_ratio == 1 else _at_own_rate(design, rate, imported, sources, originals)
    is_linear = has_linear_phase(source)
    peak = int(np.abs(taps).max(axis=1).argmax())
    if design.delay_frames == "peak":
        delay = float(peak)
    else:
        source_delay = _source_delay(design, len(source), is_linear)
        delay = imported.lead_frames + imported.rate_ratio * source_delay
    is_delay_known = is_linear or design.delay_frames is not None
    notices: tuple[str, ...] = ()
    if not taps.any():
        notices = ("every tap is 0, so the output is silent.",)
    elif not is_delay_known and is_late(peak - delay, rate):
        notices = (_late_peak_notice(peak, rate),)
    timing = ImportedTiming(
        source=os.path.normpath(design.file) if design.file else f"values {hash(design.values)}",
        channel=design.channel,
        delay_frames=delay - imported.lead_frames,
        peak_frames=peak - imported.lead_frames,
        is_delay_known=is_delay_known,
        is_resampled=imported.rate_ratio != 1,
        lone_notices=notices,
    )
    return Draft(
        taps[:, 0] if taps.shape[1] == 1 else taps,
        delay,
        {"method": "imported", "phase": "linear" if is_linear else None},
        notices=imported.notices + notices,
        imported=(timing,),
    )


def _chosen_channels(taps: Numbers, design: Coefficients) -> Numbers:
    if design.channel is None:
        return taps
    if design.channel >= taps.shape[1]:
        raise DesignError(
            f"channel is {design.channel}, but the taps have {taps.shape[1]} and channels count from 0. "
            f"The last is {taps.shape[1] - 1}.",
            ("channel",),
        )
    return taps[:, design.channel : design.channel + 1]


def _at_own_rate(
    design: Coefficients, rate: int, imported: ImportedTaps, sources: Sources, originals: Originals
) -> Numbers:
    """Resampling moves the middle off the grid, so symmetry shows only in the taps as they were written."""
    name = design.file and design.file.replace("{sample_rate}", str(rate))
    whole = replace(design, file=name, channel=None, gain_db=None)
    if whole not in originals:
        originals[whole] = sources.taps(whole, round(rate / imported.rate_ratio)).taps
    return _chosen_channels(originals[whole], design)


def evident_delay(taps: Numbers) -> float:
    """Return the delay that taps show by themselves: to their middle if they are symmetric, else none."""
    return (len(taps) - 1) / 2 if has_linear_phase(taps) else 0.0


def has_linear_phase(taps: Numbers) -> bool:
    """Return whether every path is symmetric or antisymmetric, within rounding. Silence has no phase."""
    return bool(taps.any()) and all(_is_symmetric(path) for path in taps.reshape(len(taps), -1).T)


def _is_symmetric(taps: Numbers) -> bool:
    peak = np.abs(taps).max()
    tolerance = _ROUNDING_OF_PEAK * peak
    in_steps = taps / _INT16_STEP
    if peak >= 100 * _INT16_STEP and np.array_equal(in_steps, np.round(in_steps)):
        tolerance = max(tolerance, _INT16_STEP)
    mirrored = taps[::-1].conj()
    # 1 for symmetric taps and -1 for antisymmetric ones; complex taps may be turned by any angle.
    product = np.vdot(mirrored, taps)
    turn = np.exp(1j * np.angle(product)) if np.iscomplexobj(taps) else np.copysign(1, product)
    return bool(np.abs(taps - turn * mirrored).max() <= tolerance * (1 + 1e-9))


def _source_delay(design: Coefficients, count: int, is_linear: bool) -> float:
    if design.delay_frames is None:
        return (count - 1) / 2 if is_linear else 0.0
    delay = float(design.delay_frames)
    if delay > count - 1:
        raise DesignError(
            f"delay_frames is {delay:g}, but must lie within the {count:,} taps: at most {count - 1}.",
            ("delay_frames",),
        )
    return delay


def is_late(lag_frames: float, rate: int) -> bool:
    return lag_frames >= _LATE_PEAK_FRAMES or 1000 * lag_frames / rate >= _LATE_PEAK_MS


def _late_peak_notice(peak: int, rate: int) -> str:
    return (
        f"the taps peak at frame {peak} ({1000 * peak / rate:.1f} ms) but are not symmetric, so that "
        "lag stays in the output. Write `delay_frames: peak` to have it counted as delay, "
        "or `delay_frames: 0` to keep it."
    )

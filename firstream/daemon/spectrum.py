"""The live spectrum before and after a stream's filter."""

import mmap
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firstream.engine._core import StreamState
from firstream.engine.pipeline import PipelineSpec
from firstream.engine.stages import SpectrumTap
from firstream.posix import shared_memory
from firstream.transports.ends import Samples

_FRAMES = 8192
_POINTS = 384
_LOWEST_HZ = 10.0
_FLOOR_DB = -160.0
_KEPT_FRAMES = 16_384
# The oldest part of the ring is left for the audio thread to write on while it is read.
_SPARE_FRAMES = 2048
_TAP_SECONDS = 30
_LOOK_SECONDS = 0.01


def new_tap(inputs: int, outputs: int, *, on_demand: bool) -> SpectrumTap:
    return SpectrumTap(shared_memory(_KEPT_FRAMES * (inputs + outputs) * 4), _KEPT_FRAMES, on_demand)


def live_spectrum(
    tap: SpectrumTap, spec: PipelineSpec, state: StreamState, delay_frames: int, is_idle: bool
) -> dict[str, Any]:
    """Return the latest levels on log frequency, where a full-scale sine on every channel is 0 dB."""
    rings = np.frombuffer(mmap.mmap(tap.memory.fileno(), 0), np.float32)
    delay_frames = min(delay_frames, tap.frames - _FRAMES - _SPARE_FRAMES)
    if tap.on_demand:
        _keep_tapping(
            rings, state, spec.sample_rate, 0 if is_idle else _FRAMES + delay_frames + _SPARE_FRAMES
        )
    frequency_hz = np.geomspace(_LOWEST_HZ, spec.sample_rate / 2, _POINTS)
    bins = frequency_hz * _FRAMES / spec.sample_rate
    before, after = (
        [_FLOOR_DB] * _POINTS if is_idle else _levels_db(samples, bins)
        for samples in _latest(rings, spec.inputs, state.frames, delay_frames)
    )
    return {"frequency_hz": frequency_hz.round(2).tolist(), "input_db": before, "output_db": after}


def _keep_tapping(
    rings: NDArray[np.float32], state: StreamState, sample_rate: int, needed_frames: int
) -> None:
    """If the tap was resting, wait until it has the frames that are needed, or the audio has stopped."""
    if was_resting := state.frames >= state.tap_until:
        rings[:] = 0
    state.tap_until = state.frames + _TAP_SECONDS * sample_rate
    ready_at, give_up_at = state.frames + needed_frames, time.monotonic() + 2 * needed_frames / sample_rate
    while was_resting and state.frames < ready_at and time.monotonic() < give_up_at:
        time.sleep(_LOOK_SECONDS)


def _latest(rings: NDArray[np.float32], inputs: int, end: int, delay_frames: int) -> tuple[Samples, Samples]:
    """Return copies of the latest output and of the input that made it."""
    before, after = (ring.reshape(_KEPT_FRAMES, -1) for ring in np.split(rings, [_KEPT_FRAMES * inputs]))
    latest = np.arange(end - _FRAMES, end)
    return before[(latest - delay_frames) % _KEPT_FRAMES], after[latest % _KEPT_FRAMES]


def _levels_db(samples: Samples, bins: NDArray[np.float64]) -> list[float]:
    window = np.blackman(_FRAMES)[:, None]
    finite = np.nan_to_num(samples, nan=0, posinf=0, neginf=0)
    power = np.mean(np.abs(np.fft.rfft(finite * window, axis=0) * 2 / window.sum()) ** 2, axis=1)
    levels_db = 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10)))
    # Where a point spans several bins it shows their highest, so that no tone falls between two points.
    edges = np.ceil(bins / np.sqrt(bins[1] / bins[0])).astype(int)
    spans_a_bin = np.diff(edges, append=len(power)) > 0
    between = np.interp(bins, np.arange(len(power)), levels_db)
    shown: list[float] = (
        np.where(spans_a_bin, np.maximum.reduceat(levels_db, edges), between).round(1).tolist()
    )
    return shown

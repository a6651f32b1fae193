"""The stages that can follow the convolver. Each has a header of its name in native/stages."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from firstream.posix import Descriptor

if TYPE_CHECKING:
    from firstream.engine._core import StreamState, float32

DEFAULT_LOOKAHEAD_MS = 5.0
DEFAULT_RELEASE_MS = 50.0
# The gain stays down for half a period of the deepest bass, or it would follow the wave and distort it.
_HOLD_MS = 25.0
_TRUE_PEAK_OVERSAMPLING = 8
_TRUE_PEAK_TAPS = 96


class Stage(ABC):
    @abstractmethod
    def add_to(self, core: "float32.Pipeline", state: "StreamState", sample_rate: int) -> None: ...

    def latency_frames(self, sample_rate: int) -> int:
        return 0


@dataclass(frozen=True)
class Gain(Stage):
    """Follows the state's `target_gain`: at once at frame 0, unless it fades in, and later along a ramp."""

    fade_in_seconds: float = 0.0

    def add_to(self, core: "float32.Pipeline", state: "StreamState", sample_rate: int) -> None:
        core.add_gain(state, round(self.fade_in_seconds * sample_rate))


@dataclass(frozen=True)
class Limiter(Stage):
    """Keeps true peaks under the ceiling, and writes the state's `limiting_db` and `max_limiting_db`."""

    ceiling_db: float
    release_ms: float = DEFAULT_RELEASE_MS
    lookahead_ms: float = DEFAULT_LOOKAHEAD_MS

    def latency_frames(self, sample_rate: int) -> int:
        return _TRUE_PEAK_TAPS // 2 + self._lookahead_frames(sample_rate) - 1

    def add_to(self, core: "float32.Pipeline", state: "StreamState", sample_rate: int) -> None:
        ceiling, lookahead_frames = 10 ** (self.ceiling_db / 20), self._lookahead_frames(sample_rate)
        hold_frames, release_frames = (
            round(_HOLD_MS * sample_rate / 1000),
            self.release_ms * sample_rate / 1000,
        )
        core.add_limiter(state, _interpolator(), ceiling, lookahead_frames, hold_frames, release_frames)

    def _lookahead_frames(self, sample_rate: int) -> int:
        # A gain that fell more quickly would itself make peaks between the samples.
        return max(_TRUE_PEAK_TAPS // 3, round(self.lookahead_ms * sample_rate / 1000))


@dataclass(frozen=True)
class Dither(Stage):
    """Adds TPDF noise for a later rounding to `bits`."""

    bits: int

    def add_to(self, core: "float32.Pipeline", state: "StreamState", sample_rate: int) -> None:
        core.add_dither(self.bits)


@dataclass(frozen=True)
class SpectrumTap(Stage):
    """Keeps the last `frames` of input and of output in `memory`. It needs Meters after it.

    With `on_demand`, it does so only until the state's count of frames reaches its `tap_until`.
    """

    memory: Descriptor
    frames: int
    on_demand: bool = False

    def add_to(self, core: "float32.Pipeline", state: "StreamState", sample_rate: int) -> None:
        core.add_spectrum_tap(state, self.memory.fileno(), self.frames, self.on_demand)


@dataclass(frozen=True)
class Meters(Stage):
    """Writes the state's levels, load and counts."""

    def add_to(self, core: "float32.Pipeline", state: "StreamState", sample_rate: int) -> None:
        core.add_meters(state)


@cache
def _interpolator() -> list[list[float]]:
    """Return a Hann-windowed sinc for each point between the two middle samples of its span."""
    half = _TRUE_PEAK_TAPS // 2

    def tap(frames: float) -> float:
        return math.sin(math.pi * frames) / (math.pi * frames) * math.cos(math.pi * frames / (2 * half)) ** 2

    points = [point / _TRUE_PEAK_OVERSAMPLING for point in range(1, _TRUE_PEAK_OVERSAMPLING)]
    return [[tap(k - half + point) for k in range(_TRUE_PEAK_TAPS)] for point in points]

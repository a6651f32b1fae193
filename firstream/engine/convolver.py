"""The streaming convolver."""

from functools import partial
from operator import index
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from firstream.design.filter import Filter
from firstream.engine.pipeline import Pipeline, PipelineSpec
from firstream.engine.plan import plan_filter
from firstream.engine.precision import core_for, sample_type
from firstream.engine.routing import route_filter
from firstream.errors import UsageError
from firstream.limits import (
    DEFAULT_MAX_TAPS,
    MAX_AUDIO_CHANNELS,
    MAX_BLOCK_FRAMES,
    MAX_TAPS,
    MIN_BLOCK_FRAMES,
)


class Convolver:
    """Runs a filter over a stream, with no added delay, and swaps it for another without a click.

    `filter` is a Filter or an array of taps. `block_size` is the call size to be fastest at; any size works.
    `max_taps` is the longest filter that can be swapped in. One thread may swap while another processes.
    """

    def __init__(
        self,
        filter: Filter | ArrayLike,
        channels: int = 1,
        block_size: int = 256,
        precision: DTypeLike = "float32",
        max_taps: int = DEFAULT_MAX_TAPS,
    ) -> None:
        self.channels = _whole_number("channels", channels, 1, MAX_AUDIO_CHANNELS)
        self.block_size = _whole_number("block_size", block_size, MIN_BLOCK_FRAMES, MAX_BLOCK_FRAMES)
        routing = route_filter(filter, self.channels)
        self.output_channels = routing.outputs
        self.max_taps = max(_whole_number("max_taps", max_taps, 1, MAX_TAPS), routing.length)
        self._dtype = sample_type(precision)
        self._sample_rate = filter.sample_rate if isinstance(filter, Filter) else None
        spec = PipelineSpec(self.channels, routing.outputs, self.block_size, self._dtype.name, self.max_taps)
        self._pipeline = Pipeline(spec, plan_filter(routing, spec))
        self._core = self._pipeline.core
        make_plain = partial(_plain_block, self._dtype, self.channels)
        self._arrays = core_for(self._dtype).ArrayFilter(self._core, make_plain)
        self._process = self._arrays.as_function()
        if type(self).process is Convolver.process:  # Going through Python adds 4% to a short block.
            vars(self)["process"] = self._process

    @property
    def position(self) -> int:
        """Frames processed since the start, or since the last flush or reset."""
        return self._core.position()

    @property
    def non_finite(self) -> int:
        """How many NaN or infinite input samples were taken as 0."""
        return self._core.non_finite()

    def process(self, block: ArrayLike) -> NDArray[Any]:
        """Filter frames x channels and return as many frames. 1-D is mono, and stays 1-D if it stays mono."""
        return self._process(block)

    def swap(self, filter: Filter | ArrayLike, crossfade_frames: int | None = None) -> int:
        """Fade to another filter, by default over 20 ms, and return the position where the fade starts.

        The new filter sounds as if it had always been running. During a fade, a swap waits its turn.
        Of two swaps that would start on the same frame, the later one wins.
        """
        sample_rate = filter.sample_rate if isinstance(filter, Filter) else self._sample_rate
        if self._sample_rate not in (None, sample_rate):
            raise UsageError(
                f"the new filter is for {sample_rate} Hz, but the stream runs at {self._sample_rate} Hz: "
                "design it for that rate"
            )
        if crossfade_frames is None:
            crossfade_frames = (sample_rate or 48_000) // 50
        fade_frames = _whole_number("crossfade_frames", crossfade_frames, 0, 1 << 40)
        routing = route_filter(filter, self.channels).fitted_to(self.output_channels)
        plan = plan_filter(routing, self._pipeline.spec)
        return self._pipeline.swap(plan, fade_frames, replace_at=self._core.newest_start())

    def flush(self) -> NDArray[Any]:
        """Return the filter's tail (taps - 1 frames), then reset."""
        frames = self._core.tail_frames()
        shape = frames if self._arrays.is_flat else (frames, self.channels)
        tail = self.process(np.zeros(shape, self._dtype))
        self.reset()
        return tail

    def reset(self) -> None:
        """Forget all input, and start again at position 0 with the newest filter."""
        self._core.reset()


def _plain_block(dtype: np.dtype[Any], channels: int, block: ArrayLike) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        samples = real_samples(block, "the block").astype(dtype, order="C")
    if samples.shape[1:] != (channels,) and (samples.ndim, channels) != (1, 1):
        raise UsageError(f"the block is shaped {samples.shape}, but must be (frames, {channels})")
    return samples


def real_samples(audio: ArrayLike, name: str) -> NDArray[Any]:
    """Return the audio as an array, or refuse it by `name`."""
    try:
        samples = np.asarray(audio)
    except ValueError:
        raise UsageError(f"{name} is ragged: every frame needs the same number of channels") from None
    if samples.dtype.kind not in "fiub":
        raise UsageError(f"{name} holds {samples.dtype}, but must be real numbers")
    return samples


def _whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    if not hasattr(value, "__index__") or not lowest <= index(value) <= highest:
        raise UsageError(f"{name} is {value!r}, but must be a whole number from {lowest:,} to {highest:,}")
    return index(value)

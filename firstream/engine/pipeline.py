"""The native pipeline, which every stream, file and array goes through. A card's process has no NumPy, so
this takes plain buffers."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from firstream.engine import _core
from firstream.engine.partition import longest_chunk_frames
from firstream.errors import FirstreamError, LimitError, UsageError
from firstream.limits import MAX_MEMORY_BYTES

if TYPE_CHECKING:
    from firstream.engine.stages import Stage

_IDLE_SECONDS = 0.25
_NEAR_SECONDS = 0.5


class FilterPlan(NamedTuple):
    """A filter as the core takes it. plan.py makes it, and native/convolver/layout.h explains it."""

    responses: bytes
    taps: int
    paths: int
    routes: list[tuple[int, ...]]
    segments: list[tuple[int, ...]]
    lag_frames: int
    chunk_frames: int
    length: int
    envelope: bool


@dataclass(frozen=True)
class PipelineSpec:
    """`block_frames` is the call size to be fastest at, and with `cold_caches` each call finds nothing
    of the last in the processor's caches. Only stages and live swaps need `sample_rate`."""

    inputs: int
    outputs: int
    block_frames: int
    precision: str
    max_taps: int
    sample_rate: int = 0
    stages: tuple["Stage", ...] = ()
    cold_caches: bool = False

    @property
    def stage_latency_frames(self) -> int:
        return sum(stage.latency_frames(self.sample_rate) for stage in self.stages)

    @property
    def slack_frames(self) -> int:
        """The audio may run on by this much while a new filter reads the history."""
        return 32_768 + self.max_taps // 8

    @property
    def history_frames(self) -> int:
        return self.max_taps + self.slack_frames + 2 * longest_chunk_frames(self.block_frames)

    def check_history(self) -> None:
        self.check_size(self.inputs * self.history_frames, "the input history", "lower max_taps")

    def check_size(self, samples: int, what: str, cure: str) -> None:
        needed = samples * (4 if self.precision == "float32" else 8)
        if needed > MAX_MEMORY_BYTES:
            raise UsageError(
                f"{what} would take {needed >> 30} GB, and the limit is {MAX_MEMORY_BYTES >> 30}: {cure}"
            )


class Pipeline:
    """The convolver and then the stages. One thread may process while any others swap.

    `process(source, result)` takes contiguous buffers of the spec's precision, and returns the `tag` of the
    newest filter to have begun. With `in_callback`, a card's callback does that, through `core.as_card_job`.
    """

    def __init__(
        self,
        spec: PipelineSpec,
        first: FilterPlan,
        state: _core.StreamState | None = None,
        *,
        in_callback: bool = False,
    ) -> None:
        self.spec, self.state, self._in_callback = spec, state or _core.StreamState(), in_callback
        spec.check_history()
        self.core: _core.float32.Pipeline = getattr(_core, spec.precision).Pipeline(
            spec.inputs, spec.outputs, spec.sample_rate, spec.history_frames, spec.slack_frames, in_callback
        )
        for stage in spec.stages:
            stage.add_to(self.core, self.state, spec.sample_rate)
        self.process = self.core.process
        self.swap(first, 0)

    def swap(self, plan: FilterPlan, fade_frames: int, replace_at: int = -1, tag: int = 0) -> int:
        """Queue a filter, and return the first frame of its fade.

        If the audio stands at frame `replace_at`, it takes the place of a swap that has not begun.
        """
        start = self.core.swap(plan, fade_frames, replace_at, tag)
        if start == _core.queue_is_full:
            raise LimitError(
                f"{_core.max_filters - 2} swaps already wait their turn: "
                "let some finish, or use shorter fades"
            )
        if start < 0:
            raise FirstreamError("this machine cannot run the filter in real time: use a shorter one")
        return start

    def swap_live(self, plan: FilterPlan, fade_frames: int, tag: int = 0) -> int:
        """Swap on a stream, where a swap that has not begun is replaced only if the audio is at rest."""
        core = self.core
        first_seen = position = core.position()
        while position and (lead_frames := core.newest_start() - position) >= 0:
            if core.idle_seconds() > _IDLE_SECONDS:
                return self.swap(plan, fade_frames, position, tag)
            # Catching up here, once the swap before has begun, spares the callback that work.
            is_worth_waiting = self._in_callback and lead_frames < _NEAR_SECONDS * self.spec.sample_rate
            if position != first_seen and not is_worth_waiting:
                break
            time.sleep(0.001)
            position = core.position()
        return self.swap(plan, fade_frames, -1 if position else 0, tag)

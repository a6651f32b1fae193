"""One stream as clients see it: its settings, its running filter, and its state.

A stream waits until its ends offer a format, and then runs at it. When they offer another rate, it starts
again at that one, on the same ends. It is finished when its input is, and failed after an error that waiting
cannot cure.
"""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from firstream.config.streams import MIN_GAIN_DB, StreamConfig
from firstream.daemon.constraints import StreamConstraints
from firstream.daemon.filter_cache import BuiltDesign
from firstream.daemon.readings import readings
from firstream.daemon.runners.choice import open_runner
from firstream.daemon.runners.runner import Offer, Runner, RunnerStatus
from firstream.daemon.settings import Settings, label_of
from firstream.daemon.spectrum import new_tap
from firstream.engine._core import StreamState
from firstream.engine.pipeline import PipelineSpec
from firstream.engine.plan import plan_filter
from firstream.engine.routing import route_filter
from firstream.engine.stages import Gain, Meters, SpectrumTap
from firstream.errors import FirstreamError, LimitError, UsageError
from firstream.posix import shared_memory
from firstream.transports.card.messages import FilterSetup

_log = logging.getLogger(__name__)

_ROOM_IN_QUEUE_SECONDS = 0.5
_METERS_HOLD_SECONDS = 2.0
_FADE_IN_SECONDS = 0.02
_ENDED = ("finished", "failed")


@dataclass(frozen=True)
class RunningState:
    """What a stream has at one format. With nothing `playing` it is silent, and `problem` says why."""

    spec: PipelineSpec
    tap: SpectrumTap
    constraints: StreamConstraints
    playing: BuiltDesign | None
    problem: str = ""

    @property
    def delay_frames(self) -> float:
        return self.constraints.delay_frames(self.playing.fir) if self.playing else 0.0

    @property
    def latency_seconds(self) -> float:
        return (self.delay_frames + self.spec.stage_latency_frames) / self.spec.sample_rate

    def check_successor(self, built: BuiltDesign) -> None:
        """A design with half as many outputs is doubled to fit, and would then feed every driver."""
        if built.has_crossover or not (self.playing and self.playing.has_crossover):
            return
        if route_filter(built.fir, self.constraints.inputs).outputs < self.constraints.outputs:
            raise UsageError(
                "a crossover is playing, and this design has none, so bass would reach the tweeters: "
                "chain it before the crossover"
            )

    def filter_setup(self, bypass: bool) -> FilterSetup:
        if not self.playing:
            return FilterSetup(plan_filter(self.constraints.silence(), self.spec), "silence", 0.0)
        if bypass and self.playing.has_crossover:
            raise UsageError(
                "a crossover cannot be bypassed, as bass would reach the tweeters: use mute instead"
            )
        plan = plan_filter(self.constraints.routing(self.playing.fir, bypass), self.spec)
        return FilterSetup(plan, label_of(self.playing.design), self.latency_seconds)


class Stream:
    """`lock` is held for each change of filter or format. Levels and readings do not wait for it."""

    def __init__(self, name: str, config: StreamConfig, settings: Settings) -> None:
        self.name, self.config = name, config
        self.settings = msgspec.structs.replace(settings, gain_db=min(settings.gain_db, config.max_gain_db))
        self.lock = threading.RLock()
        self.running: RunningState | None = None
        # The design that is playing, as far as it has been built for other rates too.
        self.built_by_rate: dict[int, BuiltDesign] = {}
        self.likely_rates: tuple[int, ...] = ()
        self._memory = shared_memory(StreamState.size_bytes)
        self.state = StreamState(self._memory.fileno())
        self._runner: Runner | None = None
        self._runner_status = RunnerStatus()
        self._failure = ""
        self._settings_lock = threading.Lock()
        self._swaps = 0
        self._apply_levels()

    def open(self, folder: Path, on_offer: Callable[[], None], *, with_buffers: bool = False) -> None:
        self.close()
        self.running = None
        self._apply_levels()
        self._runner = open_runner(
            self.name, self.config, folder, self._memory, on_offer, with_buffers=with_buffers
        )

    def offer(self) -> Offer | None:
        offer = self._runner.offer() if self._runner else None
        self.likely_rates = offer.likely_rates if offer else ()
        return offer

    def start(
        self, sample_rate: int, constraints: StreamConstraints, first: BuiltDesign | None, problem: str
    ) -> None:
        assert self._runner
        config = self.config
        # Between cards more audio is always on its way, so the tap can rest until a spectrum is asked for.
        tap = new_tap(constraints.inputs, constraints.outputs, on_demand=config.joins_cards)
        # A card opens in mid-sound. Programs begin at the beginning, and so does a card behind a buffer.
        opens_in_mid_sound = config.joins_cards and config.input.card.kind != "virtual"
        stages = (Gain(_FADE_IN_SECONDS if opens_in_mid_sound else 0), *config.stages, tap, Meters())
        shape = constraints.inputs, constraints.outputs, config.block_frames
        spec = PipelineSpec(
            *shape, config.precision, config.max_taps, sample_rate, stages, cold_caches=config.joins_cards
        )
        running = RunningState(spec, tap, constraints, first, problem)
        if first and first.has_crossover and self.settings.bypass:
            _log.warning("%s: bypass is turned off, as the design has a crossover", self.name)
            self.change_settings(bypass=False)
        self._runner.start(spec, running.filter_setup(self.settings.bypass))
        self.running = running
        if first:
            self.built_by_rate[sample_rate] = first
            self._warn(running)

    def fail(self, cause: str) -> None:
        self._failure = cause
        self.close()

    def close(self) -> None:
        runner, self._runner = self._runner, None
        if runner:
            runner.close()

    def require_running(self) -> RunningState:
        if self.running is None:
            raise FirstreamError(f"stream {self.name} has no sample rate yet: {self.condition()[1]}")
        return self.running

    def refuse_if_ended(self) -> None:
        state, detail = self.condition()
        if state in _ENDED:
            raise FirstreamError(f"stream {self.name} has {state}, so it plays no filter: {detail}")

    @property
    def has_ended(self) -> bool:
        return self.condition()[0] in _ENDED

    def use(self, built: BuiltDesign, crossfade_ms: float | None = None) -> dict[str, Any]:
        with self.lock:
            self.refuse_if_ended()
            self.require_running().check_successor(built)
            running = replace(self.require_running(), playing=built, problem="")
            position = self._swap(running, self.settings.bypass, crossfade_ms)
            self.running, self.built_by_rate = running, {running.spec.sample_rate: built}
            self.change_settings(design=built.design)
            self._swaps += 1
        _log.info("%s: %s from frame %d", self.name, label_of(built.design), position)
        result: dict[str, Any] = {"design": label_of(built.design), "position": position}
        return result | ({"warnings": warnings} if (warnings := self._warn(running)) else {})

    def set_bypass(self, bypass: bool) -> None:
        with self.lock:
            if self.running and bypass != self.settings.bypass and not self.has_ended:
                self._swap(self.running, bypass, None)
            self.change_settings(bypass=bypass)

    def set_levels(
        self, gain_db: float | None, step_db: float | None, mute: bool | None
    ) -> Callable[[], None]:
        """Take effect at once, and return a way to undo that, unless something else has been set since."""
        with self._settings_lock:
            before = self.settings
            wanted_db = before.gain_db + (step_db or 0) if gain_db is None else gain_db
            gain_db = (
                round(min(max(wanted_db, MIN_GAIN_DB), self.config.max_gain_db), 9) if step_db else wanted_db
            )
            mute = before.mute if mute is None else mute
            after = self.settings = msgspec.structs.replace(before, gain_db=gain_db, mute=mute)
            self._apply_levels()

        def undo() -> None:
            if (self.settings.gain_db, self.settings.mute) == (after.gain_db, after.mute):
                self.set_levels(before.gain_db, None, before.mute)

        return undo

    def change_settings(self, **changes: object) -> None:
        with self._settings_lock:
            self.settings = msgspec.structs.replace(self.settings, **changes)

    def levels(self) -> dict[str, Any]:
        settings = self.settings
        return {"gain_db": settings.gain_db, "mute": settings.mute, "bypass": settings.bypass}

    def condition(self) -> tuple[str, str]:
        """Return the state, and its cause if it is not "running"."""
        if runner := self._runner:
            self._runner_status = runner.status()
        ends, running = self._runner_status.ends, self.running
        if self._failure:
            return "failed", self._failure
        if ends.state != "running":
            return ends.state, ends.detail
        if not running:
            return "waiting", "the stream is starting"
        return ("waiting", running.problem) if running.problem else ("running", "")

    def status(self) -> dict[str, Any]:
        (state, detail), is_idle, running = self.condition(), self.is_idle(), self.running
        spec, runner = running.spec if running else None, self._runner_status
        latency_seconds = runner.ends.latency_seconds + (running.latency_seconds if running else 0)
        return {
            "state": state,
            "detail": detail,
            "idle": is_idle,
            "design": self.settings.label,
            **readings(self.state, runner, is_idle=is_idle),
            **self.levels(),
            "max_gain_db": self.config.max_gain_db,
            "latency_ms": round(1000 * latency_seconds, 3),
            "delay_ms": round(1000 * running.delay_frames / running.spec.sample_rate, 3) if running else 0.0,
            "swaps": self._swaps,
            "taps": len(running.playing.fir.taps) if running and running.playing else None,
            "sample_rate": spec and spec.sample_rate,
            "channels": spec and spec.inputs,
            "output_channels": spec and spec.outputs,
        }

    def is_idle(self) -> bool:
        """Tell whether no audio has passed for a while."""
        return not self.state.frames or self.state.idle_seconds() > _METERS_HOLD_SECONDS

    def _apply_levels(self) -> None:
        # While nothing plays there is nothing to ramp, and a mute must hold from the next sound's start.
        is_paused = self._runner is not None and self._runner.is_paused
        self.state.ramp_frames = (
            self._fade_frames(self.running, None) if self.running and not is_paused else 0
        )
        self.state.target_gain = 0.0 if self.settings.mute else 10 ** (self.settings.gain_db / 20)

    def _swap(self, running: RunningState, bypass: bool, crossfade_ms: float | None) -> int:
        if not (runner := self._runner):
            raise FirstreamError("the daemon is stopping")
        setup, give_up_at = running.filter_setup(bypass), time.monotonic() + _ROOM_IN_QUEUE_SECONDS
        while True:
            try:
                return runner.swap(setup, self._fade_frames(running, crossfade_ms))
            except LimitError:
                # Short fades free a place in a moment, so a quick client is slowed rather than refused.
                if time.monotonic() > give_up_at:
                    raise
                time.sleep(0.01)

    def _fade_frames(self, running: RunningState, crossfade_ms: float | None) -> int:
        milliseconds = self.config.crossfade_ms if crossfade_ms is None else crossfade_ms
        return round(milliseconds * running.spec.sample_rate / 1000)

    def _warn(self, running: RunningState) -> list[str]:
        assert running.playing
        warnings = running.constraints.warnings(running.playing.fir, self.settings.gain_db, self.config)
        for warning in warnings:
            _log.warning("%s: %s", self.name, warning)
        return warnings

"""A thread reads from a source, runs the pipeline and writes to a sink."""

import logging
import threading
from contextlib import ExitStack, closing

import numpy as np

from firstream.daemon.runners.runner import Offer, Runner, RunnerStatus
from firstream.daemon.runners.tail import PacedTail
from firstream.engine import _core
from firstream.engine.pipeline import Pipeline, PipelineSpec
from firstream.engine.rates import check_conversion
from firstream.errors import FirstreamError, UsageError
from firstream.limits import MAX_STREAM_RATE, MIN_STREAM_RATE
from firstream.transports.card.messages import FilterSetup, feedback_problem
from firstream.transports.config import InputEnd, OutputEnd
from firstream.transports.conversion import RateConverter
from firstream.transports.ends import (
    HAND_OVER_SECONDS,
    POLL_SECONDS,
    AudioFormat,
    EndContext,
    EndStatus,
    Samples,
)

_log = logging.getLogger(__name__)


class ThreadedRunner(Runner):
    def __init__(self, context: EndContext, input: InputEnd, output: OutputEnd) -> None:
        self._context, self._input, self._output = context, input, output
        with ExitStack() as opened:
            self._source = opened.enter_context(closing(input.open(context)))
            self._sink = opened.enter_context(closing(output.open(context)))
            self._opened = opened.pop_all()
        self._converter = RateConverter(context.precision)
        self._pipeline: Pipeline | None = None
        self._labels: list[str] = []  # by the tag that the pipeline knows each filter by
        self._input_rate = self._noted_rate = 0
        self._tail: PacedTail | None = None
        self._outcome: tuple[str, str] | None = None
        # While the thread waits on this, `start` has the ends to itself.
        self._restarting = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=f"stream {context.stream}", daemon=True)
        self._thread.start()

    def offer(self) -> Offer | None:
        context, source, sink = self._context, self._source, self._sink
        choices = source.channel_choices or ((context.channels,) if context.channels else ())
        if not context.follows_rate and self._settled_rate():
            rate = self._settled_rate()
        elif self._input.tells_its_rate or context.follows_rate:
            # Once there is a pipeline, only the thread decides when the rate changes.
            rate = self._input_rate or (
                self._pipeline.spec.sample_rate if self._pipeline else source.sample_rate
            )
        else:
            rate = sink.sample_rate
        may_guess = context.follows_rate and not self._input.is_card
        if not choices or not (rate or may_guess):
            return None
        return Offer(
            rate or None, choices, sink.max_channels if len(choices) > 1 and sink.has_positions else None
        )

    def start(self, spec: PipelineSpec, first: FilterSetup) -> None:
        pipeline = Pipeline(spec, first.plan, _core.StreamState(self._context.state_memory.fileno()))
        self._source.start(AudioFormat(spec.sample_rate, spec.inputs))
        has_cards_order = self._input.is_card and self._input.card.kind != "virtual"
        self._sink.keeps_channels = spec.inputs == spec.outputs and not has_cards_order
        self._sink.start(AudioFormat(spec.sample_rate, spec.outputs))
        self._note_conversion(spec.sample_rate)
        with self._restarting:
            self._pipeline, self._labels = pipeline, [first.label]
            self._restarting.notify()

    def swap(self, filter: FilterSetup, fade_frames: int) -> int:
        assert self._pipeline
        if filter.label not in self._labels:
            self._labels.append(filter.label)
        return self._pipeline.swap_live(filter.plan, fade_frames, self._labels.index(filter.label))

    def status(self) -> RunnerStatus:
        source, sink, losses = self._source.status(), self._sink.status(), self._context.losses
        state, detail = self._outcome or next(
            ((end.state, end.detail) for end in (source, sink) if end.state != "running"), ("running", "")
        )
        if heard := self._heard_output():
            state, detail = "no_device", feedback_problem(heard)
        ends = EndStatus(
            state,
            detail,
            latency_seconds=source.latency_seconds + self._converter.delay_seconds + sink.latency_seconds,
            gaps=source.gaps + sink.gaps,
            dropped_frames=source.dropped_frames + losses.dropped_frames + sink.dropped_frames,
            fields=source.fields | sink.fields,
        )
        connected_to = {"input": source.connected_to, "output": sink.connected_to}
        rates = self._source.sample_rate, self._sink.sample_rate
        return RunnerStatus(ends, connected_to, *rates, losses.bad_messages, losses.last_bad_message)

    def close(self) -> None:
        context = self._context
        dropped_before = context.losses.dropped_frames
        context.deadline.set_in(HAND_OVER_SECONDS)
        self._thread.join(context.deadline.seconds_left + 1)
        if given_up := context.losses.dropped_frames - dropped_before:
            _log.warning("%s: nothing took the last %d filtered frame(s) in time", context.stream, given_up)
        self._opened.close()

    def _settled_rate(self) -> int | None:
        return self._pipeline.spec.sample_rate if self._pipeline else self._context.sample_rate

    def _run(self) -> None:
        name, source = self._context.stream, self._source
        try:
            while not (self._context.deadline.is_set or source.finished):
                if not self._pipeline and (self._input.is_card or self.offer()):
                    self._await_pipeline(None)  # Audio stays where it is until it can be filtered.
                elif block := source.read_at_once() if self._tail else source.read():
                    self._take(*block)
                elif self._tail:
                    self._play_tail(self._tail)
                else:
                    self._sink.idle()
            if self._tail:
                self._end_tail(self._tail)
            if source.finished:
                self._sink.finish()
                self._outcome = ("finished", source.finished)
                _log.info("%s: %s", name, source.finished)
        except Exception as error:
            _log.error("%s has stopped: %s", name, error, exc_info=not isinstance(error, FirstreamError))
            self._outcome = ("failed", str(error))
            self._close_failed_sink()

    def _close_failed_sink(self) -> None:
        """A recording stays whole, and a pipe's reader sees the end."""
        try:
            self._sink.finish()
        except (FirstreamError, OSError) as error:
            _log.debug("%s: closing its output failed too: %s", self._context.stream, error)

    def _take(self, samples: Samples, end: bool) -> None:
        rate, pipeline = self._source.sample_rate or 0, self._pipeline
        if rate != self._input_rate and not self._can_take(rate):
            return
        # 1. At a new rate that is followed, the old filter rings out, and the stream builds the next one.
        if self._context.follows_rate and pipeline and rate != pipeline.spec.sample_rate:
            if self._tail:
                self._end_tail(self._tail)
            if pipeline.core.position():
                self._filter(pipeline, samples[:0], ends_run=True, announces_end=False)
            pipeline = None
        self._input_rate = rate
        if not pipeline and not (
            pipeline := self._await_pipeline(rate if self._context.follows_rate else None)
        ):
            return
        # 2. Any other rate is converted.
        if rate != self._noted_rate:
            self._note_conversion(pipeline.spec.sample_rate)
        converted = self._converter.convert(samples, rate, pipeline.spec.sample_rate, end)
        # 3. At the end of a run the tail follows: at once, or at the pace of a sender that has a clock.
        if len(samples):
            self._tail = None
        if end and self._context.input_has_clock and self._context.output_is_card:
            self._tail = PacedTail(
                pipeline.core.tail_frames(), pipeline.spec.sample_rate, self._context.block_frames
            )
            end = False
        if len(converted) or end or not len(samples):
            self._filter(pipeline, converted, ends_run=end, announces_end=end)

    def _play_tail(self, tail: PacedTail) -> None:
        pipeline = self._pipeline
        assert pipeline
        if tail.played_frames >= tail.frames:
            tail.frames = pipeline.core.tail_frames()  # A swap may have made it longer.
        if tail.played_frames >= tail.frames:
            self._end_tail(tail)
        elif frames := tail.take_frames(self._sink.surplus_seconds()):
            silence = np.zeros((frames, pipeline.spec.inputs), np.float32)
            self._filter(pipeline, silence, ends_run=False, announces_end=False)

    def _end_tail(self, tail: PacedTail) -> None:
        """Hand over what is left of it, and end the run."""
        assert self._pipeline
        nothing = np.empty((0, self._pipeline.spec.inputs), np.float32)
        self._tail = None
        self._filter(
            self._pipeline, nothing, ends_run=True, announces_end=True, played_tail_frames=tail.played_frames
        )

    def _can_take(self, rate: int) -> bool:
        """Count audio as a bad message if its rate can neither be run at nor converted."""
        stream_rate = None if self._context.follows_rate else self._settled_rate()
        try:
            if stream_rate not in (None, rate):
                check_conversion(rate, stream_rate or 0)
            elif not stream_rate and not MIN_STREAM_RATE <= rate <= MAX_STREAM_RATE:
                raise UsageError(f"A stream runs at {MIN_STREAM_RATE:,} to {MAX_STREAM_RATE:,} Hz.")
            elif not stream_rate and (kept_rate := self._sink.kept_rate) not in (None, rate):
                check_conversion(rate, kept_rate or 0)
        except UsageError as error:
            self._context.losses.bad_messages += 1
            self._context.losses.last_bad_message = f"its rate of {rate} Hz cannot be used. {error}"
            return False
        return True

    def _await_pipeline(self, sample_rate: int | None) -> Pipeline | None:
        """Return a pipeline at this rate, or at any, once the stream has started one. None means a stop."""

        def fitting() -> Pipeline | None:
            pipeline = self._pipeline
            return pipeline if pipeline and sample_rate in (None, pipeline.spec.sample_rate) else None

        if self._context.on_change:
            self._context.on_change()
        with self._restarting:
            while not (self._restarting.wait_for(fitting, POLL_SECONDS) or self._context.deadline.is_set):
                pass
            return fitting()

    def _filter(
        self,
        pipeline: Pipeline,
        samples: Samples,
        *,
        ends_run: bool,
        announces_end: bool,
        played_tail_frames: int = 0,
    ) -> None:
        precision = pipeline.spec.precision
        if ends_run:
            samples = np.pad(samples, ((0, max(0, pipeline.core.tail_frames() - played_tail_frames)), (0, 0)))
        result = np.empty((len(samples), pipeline.spec.outputs), precision)
        tag = pipeline.process(np.ascontiguousarray(samples, precision), result)
        if ends_run:
            pipeline.core.reset()
        if self._input.is_card and self._heard_output():
            result[:] = 0
        self._sink.write(result.astype(np.float32, copy=False), announces_end, self._labels[tag])

    def _heard_output(self) -> str:
        """Two cards in two processes cannot see for themselves that one hears the other."""
        if not (
            self._input.is_card and self._output.is_card and (monitors := self._source.status().monitors)
        ):
            return ""
        return next(
            (f"the monitor of {name!r}" for name in self._sink.status().connected_to if name in monitors), ""
        )

    def _note_conversion(self, stream_rate: int) -> None:
        rate = self._noted_rate = self._source.sample_rate or 0
        if rate not in (0, stream_rate) and self._input.sample_rate not in (rate, "any"):
            _log.info(
                "%s: %s is at %d Hz, and is converted to %d Hz",
                self._context.stream,
                self._input.label,
                rate,
                stream_rate,
            )

"""A pipe as a stream's source. Each writer's audio is one run, which the filter's tail follows."""

import time
from pathlib import Path

import numpy as np

from firstream.errors import FirstreamError
from firstream.formats.audio.raw import RawFormat
from firstream.posix import Descriptor
from firstream.transports.ends import POLL_SECONDS, AudioFormat, EndContext, EndStatus, Samples, Source
from firstream.transports.pipe.decoder import PipeDecoder
from firstream.transports.pipe.fifo import POLL_MS, FifoInput, StandardInput

_READ_BYTES = 4096


class PipeSource(Source):
    """`raw_format` is the sample format of raw audio, or None for WAV."""

    def __init__(
        self,
        context: EndContext,
        place: Path | Descriptor,
        label: str,
        raw_format: str | None,
        fixed_rate: int | None,
    ) -> None:
        self._context, self._label, self._fixed_rate = context, label, fixed_rate
        channels = context.channels or (1 if raw_format else None)
        self.sample_rate, self.channel_choices = fixed_rate, (channels,) if channels else ()
        # The decoder has no use for a raw layout's rate.
        raw = RawFormat(raw_format, 1, channels or 1).layout if raw_format else None
        self._decoder, self._is_raw = PipeDecoder(label, context.losses, raw), bool(raw)
        self._in_run = False
        self._refused = ""
        try:
            self._input = FifoInput(place) if isinstance(place, Path) else StandardInput(place)
        except OSError as error:
            raise FirstreamError(f"cannot open {label}: {error.strerror}") from None

    def start(self, audio_format: AudioFormat) -> None:
        if self._is_raw:
            self.sample_rate = self.sample_rate or audio_format.sample_rate

    def read_at_once(self) -> tuple[Samples, bool] | None:
        return self.read(timeout_ms=0)

    def read(self, timeout_ms: int = POLL_MS) -> tuple[Samples, bool] | None:
        decoder = self._decoder
        while (samples := decoder.take(self._context.block_frames)) is None:
            if decoder.writer_has_left:
                return self._end_run()
            if self._context.deadline.is_set or (data := self._input.read(_READ_BYTES, timeout_ms)) is None:
                return None
            decoder.feed(data)
        if (
            decoder.layout
            and not self._is_raw
            and not self._accepts(decoder.layout.sample_rate, samples.shape[1])
        ):
            self._context.losses.dropped_frames += len(samples)
            # Audio that is thrown away still takes its time, or a player would race through its list.
            time.sleep(min(len(samples) / decoder.layout.sample_rate, POLL_SECONDS))
            return None
        self._in_run = True
        if samples.shape[1] != self.channel_choices[0]:
            samples = np.repeat(samples, self.channel_choices[0], axis=1)
        return samples, False

    def status(self) -> EndStatus:
        waits_for = self._refused or (
            "" if self.channel_choices else f"no WAV has come from {self._label} yet"
        )
        return EndStatus("waiting" if waits_for else "running", waits_for, (self._label,))

    def close(self) -> None:
        self._input.close()

    def _accepts(self, sample_rate: int, channels: int) -> bool:
        """The first WAV settles the channels. A later one has as many, or one, which goes to all."""
        refused = ""
        if self._fixed_rate not in (None, sample_rate):
            refused = f"its WAV is at {sample_rate} Hz, not {self._fixed_rate}: write `sample_rate: any`"
        elif self.channel_choices and channels not in (1, *self.channel_choices):
            refused = f"its WAV has {channels} channels, and the stream has {self.channel_choices[0]}"
        if refused and refused != self._refused:
            self._context.losses.bad_messages += 1
            self._context.losses.last_bad_message = refused
        self._refused = refused
        if not refused:
            self.sample_rate, self.channel_choices = sample_rate, self.channel_choices or (channels,)
        return not refused

    def _end_run(self) -> tuple[Samples, bool] | None:
        self._decoder.next_writer()
        was_in_run, self._in_run, self._refused = self._in_run, False, ""
        if not self._input.has_more_writers:
            self.finished = f"{self._label} has ended"
        return (np.empty((0, self.channel_choices[0]), np.float32), True) if was_in_run else None

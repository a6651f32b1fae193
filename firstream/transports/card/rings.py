"""The stream's side of the ring that a card's callback fills or empties."""

import time
from typing import TYPE_CHECKING

import numpy as np

from firstream.engine import _core
from firstream.posix import shared_memory
from firstream.transports.card.messages import RingSetup
from firstream.transports.conversion import RateConverter
from firstream.transports.ends import POLL_SECONDS, AudioFormat, Samples

if TYPE_CHECKING:
    from firstream.transports.card.drift import DriftFollower

_GAP_FADE_SECONDS = 0.005
_CAPTURE_SECONDS = 2.0
# How far past twice its target a playback buffer may fill before arriving audio is dropped.
_BURST_SECONDS = 0.5


class _CardRing:
    def __init__(
        self, card: AudioFormat, block_frames: int, capacity_frames: int, prefill_frames: int
    ) -> None:
        self.format, self._block_frames = card, block_frames
        fade_frames = max(1, round(_GAP_FADE_SECONDS * card.sample_rate))
        memory = shared_memory(_core.Ring.bytes_needed(card.channels, capacity_frames))
        self.setup = RingSetup(memory, card.channels, capacity_frames, fade_frames, prefill_frames)
        self.ring = _core.Ring(memory.fileno(), card.channels, capacity_frames, fade_frames)

    @property
    def latency_seconds(self) -> float:
        return self.ring.fill() / self.format.sample_rate

    def wait_for(self, frames: int) -> None:
        time.sleep(min(max(frames, self._block_frames / 4) / self.format.sample_rate, POLL_SECONDS))


class CaptureRing(_CardRing):
    def __init__(self, card: AudioFormat, block_frames: int) -> None:
        super().__init__(card, block_frames, round(_CAPTURE_SECONDS * card.sample_rate) + 4 * block_frames, 0)

    def read(self, *, to_the_last: bool = False) -> Samples | None:
        """Return a block if there is one, or `to_the_last` even the start of one."""
        frames = min(self.ring.fill(), self._block_frames)
        if frames < (1 if to_the_last else self._block_frames):
            return None
        samples = np.empty((frames, self.format.channels), np.float32)
        self.ring.read(samples)
        return samples


class PlaybackRing(_CardRing):
    """Pushes back on its source, unless that has a clock of its own, which it then follows."""

    def __init__(
        self, card: AudioFormat, block_frames: int, buffer_ms: float, precision: str, *, follows_clock: bool
    ) -> None:
        prefill_frames = max(round(buffer_ms * card.sample_rate / 1000), 3 * block_frames)
        self._max_frames = 2 * prefill_frames + round(_BURST_SECONDS * card.sample_rate)
        super().__init__(card, block_frames, 2 * self._max_frames, prefill_frames)
        self._limit_frames = 2 * self._max_frames if follows_clock else prefill_frames + block_frames
        self._precision, self._follows_clock = precision, follows_clock
        self._converter, self._stream_rate = RateConverter(precision), 0
        self.follower: DriftFollower | None = None
        self.skipped_frames = 0

    @property
    def latency_seconds(self) -> float:
        resampling = self.follower.resampler.delay_frames / self.format.sample_rate if self.follower else 0
        return super().latency_seconds + self._converter.delay_seconds + resampling

    def seconds_since_played(self) -> float:
        return self.ring.seconds_since_played()

    def surplus_seconds(self) -> float:
        """As if the card took its frames evenly, which is how the follower counts them."""
        surplus_frames = self.ring.fill() - self.setup.prefill_frames
        return surplus_frames / self.format.sample_rate - self.seconds_since_played()

    def at_card_rate(self, samples: Samples, sample_rate: int, end: bool) -> Samples:
        if not self._follows_clock:
            return self._converter.convert(samples, sample_rate, self.format.sample_rate, end)
        if not self.follower or sample_rate != self._stream_rate:
            from firstream.engine.live_resampler import LiveResampler
            from firstream.transports.card.drift import DriftFollower

            resampler = LiveResampler(sample_rate, *self.format, self._precision)
            self.follower = DriftFollower(
                resampler, self.format.sample_rate, self.setup.prefill_frames, self._max_frames
            )
            self._stream_rate = sample_rate
        skipped_before = self.follower.skipped_frames
        followed = self.follower.follow(samples, self.ring.fill(), self.seconds_since_played(), end)
        self.skipped_frames += self.follower.skipped_frames - skipped_before
        return np.ascontiguousarray(followed)

    def write_some(self, samples: Samples) -> Samples:
        """Write what there is room for, and return the rest after waiting a little for more room."""
        rest = samples[self.ring.write(samples[: max(0, self._limit_frames - self.ring.fill())]) :]
        if len(rest):
            self.wait_for(min(len(rest), self.setup.prefill_frames // 8))
        return rest

"""Holds a card's buffer at its target when the sender runs on a clock of its own."""

import numpy as np

from firstream.engine.live_resampler import MAX_CORRECTION, LiveResampler
from firstream.transports.ends import Samples

_WINDOW_SECONDS = 0.5
# A critically damped loop at 0.1 rad/s: slow enough that network jitter does not become audible wow.
_PROPORTIONAL_PER_SECOND = 0.2
_INTEGRAL_PER_SECOND_SQUARED = 0.01
# One late message must not bend the pitch.
_SMOOTHING_SECONDS = 2.0
_SPLICE_SECONDS = 0.005


class DriftFollower:
    """Resamples to follow slow drift, and skips what a stall has piled up.

    It steers by the lowest fill in each window. That is the real margin, however large or bunched the
    sender's messages are. The fill is counted as if the card took its frames evenly. Its real steps would
    beat against the sender's, and make the pitch waver.
    """

    def __init__(self, resampler: LiveResampler, card_rate: int, target_frames: int, max_frames: int) -> None:
        self.resampler, self._sample_rate = resampler, card_rate
        self._target_frames, self._max_frames = target_frames, max_frames
        self._written = self._window_start = self._frames_to_skip = 0
        self._lowest_fill = max_frames
        self._drift = self._excess_seconds = 0.0
        self._skipped_head: Samples | None = None
        self.skipped_frames = 0

    @property
    def drift_ppm(self) -> float:
        """How much faster than the card the sender runs."""
        return self._drift * 1e6

    def follow(self, samples: Samples, fill_frames: int, seconds_since_played: float, end: bool) -> Samples:
        """Return what to add to a buffer that now holds `fill_frames`."""
        self._steer(fill_frames, round(seconds_since_played * self._sample_rate))
        parts = [self.resampler.process(samples), *([self.resampler.flush()] if end else [])]
        resampled = np.concatenate(parts, dtype=np.float32)
        if fill_frames > self._max_frames:
            self._frames_to_skip = max(self._frames_to_skip, len(resampled))
        resampled = self._after_skip(resampled)
        self._written += len(resampled)
        return resampled

    def _steer(self, fill_frames: int, due_frames: int) -> None:
        even_fill = max(1, fill_frames - due_frames) if fill_frames else 0
        self._lowest_fill = min(self._lowest_fill, even_fill)
        played = self._written - fill_frames
        if self._frames_to_skip:
            self._window_start, self._lowest_fill = played, self._max_frames
        seconds = (played - self._window_start) / self._sample_rate
        if seconds < _WINDOW_SECONDS:
            return
        excess_frames = self._lowest_fill - self._target_frames
        if excess_frames > self._target_frames / 2:
            self._frames_to_skip = excess_frames
        elif self._lowest_fill:  # A buffer that ran dry says nothing about the clocks.
            self._correct(excess_frames / self._sample_rate, seconds)
        self._window_start, self._lowest_fill = played, self._max_frames

    def _correct(self, excess_seconds: float, over_seconds: float) -> None:
        self._excess_seconds += (excess_seconds - self._excess_seconds) * min(
            1, over_seconds / _SMOOTHING_SECONDS
        )
        wanted = self._drift + _PROPORTIONAL_PER_SECOND * self._excess_seconds
        if abs(wanted) < MAX_CORRECTION:
            self._drift += _INTEGRAL_PER_SECOND_SQUARED * self._excess_seconds * over_seconds
        self.resampler.set_correction(max(-MAX_CORRECTION, min(MAX_CORRECTION, wanted)))

    def _after_skip(self, samples: Samples) -> Samples:
        """Drop what is to be skipped, and crossfade from its start into what follows it."""
        if skipped := min(self._frames_to_skip, len(samples)):
            if self._skipped_head is None:
                self._skipped_head = samples[: max(1, round(_SPLICE_SECONDS * self._sample_rate))]
            self._frames_to_skip -= skipped
            self.skipped_frames += skipped
            samples = samples[skipped:]
        if self._skipped_head is None or not len(samples):
            return samples
        head, self._skipped_head = self._skipped_head[: len(samples)], None
        weight = np.linspace(0, 1, len(head), dtype=np.float32)[:, None]
        return np.concatenate([head + weight * (samples[: len(head)] - head), samples[len(head) :]])

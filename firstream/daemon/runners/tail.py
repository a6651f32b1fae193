"""Paces the silence that plays a filter's tail to a card, for a sender that keeps its own time."""

import time

_MIN_BLOCK_SECONDS = 0.005


class PacedTail:
    """Stands in for the sender until it starts again.

    A tail that was handed over whole would keep the sender's next run waiting, and the card would then skip
    that run's start as a backlog.
    """

    def __init__(self, frames: int, sample_rate: int, block_frames: int) -> None:
        self.frames, self.played_frames = frames, 0
        self._block_frames = max(block_frames, round(_MIN_BLOCK_SECONDS * sample_rate))
        self._block_seconds = self._block_frames / sample_rate
        self._due_at = time.monotonic()

    def take_frames(self, surplus_seconds: float) -> int:
        """Return a block's frames if one is due, or else wait a little and return 0.

        `surplus_seconds` is how far the sender has run ahead of the card. That is used up first.
        """
        now = time.monotonic()
        if surplus_seconds > 0:
            self._due_at = max(self._due_at, now)
        if (early_seconds := max(surplus_seconds, self._due_at - now)) > 0:
            time.sleep(min(early_seconds, self._block_seconds))
            return 0
        self._due_at += self._block_seconds
        self.played_frames += self._block_frames
        return self._block_frames

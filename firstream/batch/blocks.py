"""Cuts audio into the blocks that a convolver wants, and its output to the chosen mode."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from firstream.engine.partition import Workload, plan_partitions
from firstream.errors import UsageError, near_miss
from firstream.formats.audio.samples import Samples
from firstream.limits import MAX_BLOCK_FRAMES

MODES = ("same", "causal", "full")
# Fewer samples a block, and threads spend their time passing the GIL. More, and they leave the cache.
_CACHED_SAMPLES = 131_072
_MAX_SAMPLES = 1 << 19


class Framing(NamedTuple):
    """The output starts `skip_frames` into the convolution, and is `added_frames` longer than the input."""

    skip_frames: int
    added_frames: int


def check_mode(mode: str) -> None:
    if mode not in MODES:
        raise UsageError(f"mode is {mode!r}, but must be same, causal or full.{near_miss(str(mode), MODES)}")


def framing_for(mode: str, taps: int, delay_frames: float) -> Framing:
    return Framing(int(delay_frames) if mode == "same" else 0, taps - 1 if mode == "full" else 0)


def block_frames(taps: int, channels: int) -> int:
    """Return a size small enough to stay in the cache, unless a long filter needs more."""
    frames = min(max(_CACHED_SAMPLES // channels, 4 * taps), _MAX_SAMPLES // channels, MAX_BLOCK_FRAMES)
    frames = 1 << (max(frames, 256).bit_length() - 1)
    # A hop that a block ends in would be worked twice.
    hop = plan_partitions(taps, frames, Workload(channels, channels, channels)).chunk_frames
    return frames // hop * hop or frames


@cache
def _keep_freed_blocks() -> None:
    """Stop glibc from returning each block's memory to the system, only to fault it in again for the next.

    It keeps up to twice the largest allocation that it has seen freed. This one is never touched.
    """
    np.empty(8 << 20, np.uint8)


def silence(frames: int, channels: int, dtype: DTypeLike) -> Samples:
    """It takes no memory, however long."""
    return np.broadcast_to(np.zeros((), dtype), (frames, channels))


def reblocked(pieces: Iterable[Samples], size: int, *, join: bool = True) -> Iterator[Samples]:
    """Yield blocks of `size` frames, since a convolver pays for a whole one each time that it is called.

    Only the last is shorter, unless `join` is off, and then no frame waits for another.
    """
    _keep_freed_blocks()
    held: list[Samples] = []
    held_frames = 0
    for piece in pieces:
        while len(piece):
            held.append(piece[: size - held_frames])
            piece = piece[len(held[-1]) :]
            held_frames += len(held[-1])
            if held_frames == size or not join:
                yield np.concatenate(held) if len(held) > 1 else held[0]
                held, held_frames = [], 0
    if held:
        yield np.concatenate(held)


def trimmed(
    blocks: Iterable[Samples], skip_frames: int, max_frames: Callable[[], int] = lambda: sys.maxsize
) -> Iterator[Samples]:
    """Leave out the first frames, and any past `max_frames`, which may grow as a pipe is read."""
    given_frames = 0
    for block in blocks:
        kept = block[skip_frames : skip_frames + max_frames() - given_frames]
        skip_frames = max(0, skip_frames - len(block))
        given_frames += len(kept)
        if len(kept):
            yield kept

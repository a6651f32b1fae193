"""What every input and output of a live stream has in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firstream.posix import Descriptor

Samples = NDArray[np.float32]

# No end blocks for longer than this without looking whether it should stop.
POLL_SECONDS = 0.1
# At a stop the stream gets this long to hand its last block on, and ZeroMQ as long again to deliver it.
HAND_OVER_SECONDS = 2


class AudioFormat(NamedTuple):
    sample_rate: int
    channels: int


@dataclass
class Losses:
    """Counted by a stream's ends."""

    dropped_frames: int = 0
    bad_messages: int = 0
    last_bad_message: str = ""


class Deadline:
    """When an output must give up on audio that it could not hand over. Never, until the stream stops."""

    def __init__(self) -> None:
        self._at = float("inf")

    def set_in(self, seconds: float) -> None:
        self._at = min(self._at, time.monotonic() + seconds)

    @property
    def is_set(self) -> bool:
        return self._at != float("inf")

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._at - time.monotonic())

    @property
    def has_passed(self) -> bool:
        return not self.seconds_left


@dataclass
class EndContext:
    """What an end may need to know of its stream. `sample_rate` and `channels` are None unless written."""

    stream: str
    folder: Path
    sample_rate: int | None
    follows_rate: bool
    channels: int | None
    block_frames: int
    requested_period_frames: int | None
    buffer_ms: float
    precision: str
    input_has_clock: bool
    output_is_card: bool
    state_memory: Descriptor
    # Copies of the daemon's standard input and output, by their numbers, if an end uses them.
    standard_streams: dict[int, Descriptor]
    losses: Losses = field(default_factory=Losses)
    deadline: Deadline = field(default_factory=Deadline)
    # An end calls this, from any thread, when what it offers has changed.
    on_change: Callable[[], None] | None = None


@dataclass(frozen=True)
class EndStatus:
    """`state` is "running", "waiting" or "no_device". `monitors` names the outputs that an input hears."""

    state: str = "running"
    detail: str = ""
    connected_to: tuple[str, ...] = ()
    monitors: tuple[str, ...] = ()
    latency_seconds: float = 0.0
    gaps: int = 0
    dropped_frames: int = 0
    # More fields for the stream's status.
    fields: dict[str, Any] = field(default_factory=dict)


class Source(ABC):
    """One thread reads, and any may ask for the status."""

    # Of the block just read, or else of the audio that is to come. None while it is not known.
    sample_rate: int | None = None
    # The numbers of channels that it could give, the most natural first. Empty while they are not known.
    channel_choices: tuple[int, ...] = ()
    # Why no more audio will come, once the last block has been read.
    finished = ""

    def start(self, audio_format: AudioFormat) -> None:  # noqa: B027 - most sources have nothing to do.
        """Learn the format that the stream has settled on, first and after each change of rate."""

    @abstractmethod
    def read(self) -> tuple[Samples, bool] | None:
        """Return frames x channels and whether they end a run, or None if nothing came for a while."""

    def read_at_once(self) -> tuple[Samples, bool] | None:
        """As `read`, without waiting for audio to come. Only a source that can have a clock is asked."""
        return self.read()

    def status(self) -> EndStatus:
        return EndStatus()

    @abstractmethod
    def close(self) -> None: ...


class Sink(ABC):
    """It takes audio at the stream's rate, and converts it if it must. One thread writes."""

    # At this end. Before the start, it is the rate that the end would like, if there is one.
    sample_rate: int | None = None
    # The rate that it will convert to whatever the stream's, if there is one.
    kept_rate: int | None = None
    # How many channels it has, if it is a card, and whether they are a known layout of speakers.
    max_channels: int | None = None
    has_positions = False
    # Told before the start: the channels are the input's own, in the order of a WAV file.
    keeps_channels = False

    @abstractmethod
    def start(self, audio_format: AudioFormat) -> None:
        """Learn the stream's format, first and after each change of rate."""

    @abstractmethod
    def write(self, samples: Samples, end: bool, design: str | None) -> None:
        """Hand the frames over, waiting for room if this kind of output pushes back."""

    def idle(self) -> None:  # noqa: B027 - most sinks have nothing to do.
        """Called now and then while no audio comes."""

    def surplus_seconds(self) -> float:
        """How much more audio a card's buffer holds than it is meant to. Negative if it holds less."""
        return 0.0

    def finish(self) -> None:  # noqa: B027
        """Learn that no more audio will come."""

    def status(self) -> EndStatus:
        return EndStatus()

    @abstractmethod
    def close(self) -> None: ...

"""A card at one end of a stream, behind a ring, which is made anew if the card's rate changes."""

import logging
import time
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from firstream.engine import _core
from firstream.transports.card.link import CardLink
from firstream.transports.card.messages import CardRequest, CardSetup, Direction, SideOffer
from firstream.transports.card.rings import CaptureRing, PlaybackRing
from firstream.transports.card_end import CardEnd
from firstream.transports.ends import (
    HAND_OVER_SECONDS,
    POLL_SECONDS,
    AudioFormat,
    EndContext,
    EndStatus,
    Samples,
    Sink,
    Source,
)

_log = logging.getLogger(__name__)

_MAX_VIRTUAL_CHANNELS = 16
_Ring = TypeVar("_Ring", CaptureRing, PlaybackRing)


def channel_choices(side: SideOffer) -> tuple[int, ...]:
    """A node of our own has as many as suit the design. Sound servers offer dozens, of which few are real."""
    return (2, 1, *range(3, _MAX_VIRTUAL_CHANNELS + 1)) if side.channels is None else (min(side.channels, 2),)


class _BufferedCard(Generic[_Ring]):
    def __init__(
        self, context: EndContext, direction: Direction, end: CardEnd, fixed_rate: int | None
    ) -> None:
        self._context, self._direction, self._fixed_rate = context, direction, fixed_rate
        self._ring: _Ring | None = None
        self._gaps_before = self._lost_before = 0
        follows = context.follows_rate and not fixed_rate and direction == "output"
        rate, period = fixed_rate or context.sample_rate, context.requested_period_frames
        request = CardRequest(context.stream, {direction: end}, rate, context.block_frames, period, follows)
        state = _core.StreamState(context.state_memory.fileno())
        self._link = CardLink(request, state, context.on_change or (lambda: None))

    @property
    def _side(self) -> SideOffer | None:
        offer = self._link.report.offer
        return offer.sides[self._direction] if offer else None

    @property
    def _card_rate(self) -> int | None:
        offer = self._link.report.offer
        return offer.sample_rate if offer else None

    def _use_ring(self, ring: _Ring, keeps_channels: bool = False) -> None:
        if old := self._ring:
            self._gaps_before += old.ring.gaps
            self._lost_before += old.ring.lost_frames + old.ring.fill()
        self._ring, channels = ring, {self._direction: ring.format.channels}
        rate, memory = ring.format.sample_rate, self._context.state_memory
        self._link.start(CardSetup(rate, channels, memory, ring.setup, keeps_channels=keeps_channels))

    def status(self) -> EndStatus:
        report, ring = self._link.report, self._ring
        return EndStatus(
            "no_device" if report.problem else "running",
            report.problem,
            report.connected_to.get(self._direction, ()),
            report.monitors,
            report.latency_seconds + (ring.latency_seconds if ring else 0),
            self._gaps_before + (ring.ring.gaps if ring else 0),
            self._lost_before + self._link.dropped_frames + (ring.ring.lost_frames if ring else 0),
        )


class CardSource(_BufferedCard[CaptureRing], Source):
    def __init__(self, context: EndContext, end: CardEnd, fixed_rate: int | None) -> None:
        super().__init__(context, "input", end, fixed_rate)
        self._in_run = False

    @property
    def sample_rate(self) -> int | None:  # type: ignore[override]
        return self._ring.format.sample_rate if self._ring else self._card_rate or self._fixed_rate

    @property
    def channel_choices(self) -> tuple[int, ...]:  # type: ignore[override]
        return channel_choices(side) if (side := self._side) else ()

    def start(self, audio_format: AudioFormat) -> None:
        if not self._ring:
            self._open_ring(self._card_rate or audio_format.sample_rate, audio_format.channels)

    def read_at_once(self) -> tuple[Samples, bool] | None:
        return self.read(waits=False)

    def read(self, *, waits: bool = True) -> tuple[Samples, bool] | None:
        if not (ring := self._ring):
            time.sleep(POLL_SECONDS)
            return None
        card_rate = self._card_rate or ring.format.sample_rate
        has_stopped = self._link.report.paused or card_rate != ring.format.sample_rate
        if (samples := ring.read(to_the_last=has_stopped)) is not None:
            self._in_run = True
            return samples, False
        if card_rate != ring.format.sample_rate:
            self._open_ring(card_rate, ring.format.channels)
        elif has_stopped and self._in_run:
            self._in_run = False
            return np.empty((0, ring.format.channels), np.float32), True
        elif waits:
            ring.wait_for(self._context.block_frames * (4 if has_stopped else 1) // 2)
        return None

    def close(self) -> None:
        self._link.close()

    def _open_ring(self, sample_rate: int, channels: int) -> None:
        self._use_ring(CaptureRing(AudioFormat(sample_rate, channels), self._context.block_frames))


class CardSink(_BufferedCard[PlaybackRing], Sink):
    def __init__(self, context: EndContext, end: CardEnd, fixed_rate: int | None) -> None:
        super().__init__(context, "output", end, fixed_rate)
        self._stream_format = AudioFormat(0, 0)

    @property
    def sample_rate(self) -> int | None:  # type: ignore[override]
        return self._card_rate or self._fixed_rate

    kept_rate = sample_rate

    @property
    def max_channels(self) -> int | None:  # type: ignore[override]
        return side.channels if (side := self._side) else None

    @property
    def has_positions(self) -> bool:  # type: ignore[override]
        return bool(self._side and self._side.has_positions)

    def start(self, audio_format: AudioFormat) -> None:
        self._stream_format, offer = audio_format, self._link.report.offer
        if offer and audio_format.sample_rate in offer.other_rates:
            self._play_out()
            self._link.reopen_at(audio_format.sample_rate)
            self._open_ring()
        elif not self._ring:
            self._open_ring()
        else:
            self._note_conversion()

    def write(self, samples: Samples, end: bool, design: str | None) -> None:
        self.idle()
        ring, context = self._ring, self._context
        assert ring
        samples = ring.at_card_rate(samples, self._stream_format.sample_rate, end)
        while (
            len(samples)
            and not context.deadline.has_passed
            and self._card_rate in (None, ring.format.sample_rate)
        ):
            if context.deadline.is_set and self._link.report.problem:
                break
            samples = ring.write_some(samples)
        context.losses.dropped_frames += len(samples)
        if end:
            ring.ring.mark_end()

    def idle(self) -> None:
        if self._ring and self._card_rate not in (None, self._ring.format.sample_rate):
            self._open_ring()

    def surplus_seconds(self) -> float:
        return self._ring.surplus_seconds() if self._ring else 0.0

    def status(self) -> EndStatus:
        status, ring = super().status(), self._ring
        if not (ring and self._context.input_has_clock):
            return status
        fields = {"drift_ppm": round(ring.follower.drift_ppm, 1) if ring.follower else 0.0}
        return replace(status, dropped_frames=status.dropped_frames + ring.skipped_frames, fields=fields)

    def close(self) -> None:
        self._play_out()
        self._link.close()

    def _open_ring(self) -> None:
        context = self._context
        card = AudioFormat(self._card_rate or self._stream_format.sample_rate, self._stream_format.channels)
        self._lost_before += self._ring.skipped_frames if self._ring else 0
        follows = context.input_has_clock
        self._use_ring(
            PlaybackRing(
                card, context.block_frames, context.buffer_ms, context.precision, follows_clock=follows
            ),
            self.keeps_channels,
        )
        self._note_conversion()

    def _note_conversion(self) -> None:
        wanted = self._fixed_rate or self._stream_format.sample_rate
        if self._card_rate not in (None, wanted):
            rates = self._card_rate, self._stream_format.sample_rate
            _log.info(
                "%s: the card runs at %d Hz, so %d Hz is converted to that", self._context.stream, *rates
            )

    def _play_out(self) -> None:
        if not (ring := self._ring):
            return
        ring.ring.mark_end()
        give_up_at = time.monotonic() + min(
            self._context.deadline.seconds_left, ring.latency_seconds + HAND_OVER_SECONDS
        )
        while ring.ring.fill() and not self._link.report.problem and time.monotonic() < give_up_at:
            ring.wait_for(ring.ring.fill())
        # The card still holds a little, though a driver's word for how much cannot be trusted.
        time.sleep(min(self._link.report.latency_seconds, POLL_SECONDS))

"""The real callback and ring, driven by a simulated card clock."""

import ctypes

import numpy as np
import pytest

from firstream.engine import _core
from firstream.engine.lineup import Lineup
from firstream.engine.routing import route_filter
from firstream.engine.shared import SharedDesk
from firstream.errors import UsageError
from firstream.transports.card.buffered import CardSink, CardSource
from firstream.transports.card.devices import CardAbsentError, Device, find_device
from firstream.transports.ends import AudioFormat, Deadline, Losses

RATE, BLOCK = 8000, 128
MONO = AudioFormat(RATE, 1)
POINTER, COUNT = ctypes.c_void_p, ctypes.c_ulong


class SimulatedCard:
    def __init__(self, job):
        self._job = job
        function, self._user_data = job.addresses()
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int, POINTER, POINTER, COUNT, POINTER, COUNT, POINTER)(
            function
        )

    @classmethod
    def behind(cls, end):
        return cls(_core.RingJob(SharedDesk.create(1, 1, RATE).open(), end.shared.open(), end.cushion_frames))

    def cycle(self, heard=None, plays=True):
        played = np.empty(BLOCK, np.float32)
        source = None if heard is None else heard.ctypes.data
        self._callback(source, played.ctypes.data if plays else None, BLOCK, None, 0, self._user_data)
        return played


def follow_a_sender(seconds, ppm, message_frames, stall=(0, 0)):
    """Return the sink, its losses, the fill before each message in ms, and the largest step in the output."""
    losses = Losses()
    sink = CardSink(MONO, BLOCK, 60, follows_clock=True, deadline=Deadline(), losses=losses)
    card, rng = SimulatedCard.behind(sink), np.random.default_rng(0)
    count = round(seconds * RATE / message_frames)
    arrivals = np.arange(count) * message_frames / (RATE * (1 + ppm * 1e-6)) + rng.uniform(0, 0.005, count)
    arrivals[(arrivals > stall[0]) & (arrivals < stall[1])] = stall[1]
    tone = np.sin(2 * np.pi * np.arange(message_frames + 400) / 400).astype(np.float32)[:, None]
    cycles, fills, played = 0, [], []
    for number, arrival in enumerate(arrivals):
        while cycles * BLOCK / RATE < arrival:
            played.append(card.cycle())
            cycles += 1
        fills.append(1000 * sink.ring.fill() / RATE)
        sink.write(tone[number * message_frames % 400 :][:message_frames], 0, False, None)
    return sink, losses, np.array(fills), np.abs(np.diff(np.concatenate(played)[RATE:])).max()


@pytest.mark.parametrize(("ppm", "message_frames"), [(200, 240), (-200, 240), (200, 4000)])
def test_an_hour_of_drift_has_no_gap_and_no_growth(ppm, message_frames):
    sink, losses, fills_ms, largest_step = follow_a_sender(3600, ppm, message_frames)
    assert (sink.ring.gaps, losses.dropped_frames) == (0, 0)
    tenths = [part.mean() for part in np.array_split(fills_ms, 10)]
    assert max(tenths) - min(tenths) < 2
    assert 60 <= tenths[-1] < 75
    assert largest_step < 1.01 * 2 * np.pi / 400
    assert sink.follower.drift_ppm == pytest.approx(ppm, abs=60)


@pytest.mark.parametrize("stall_seconds", [0.1, 0.4, 5])
def test_latency_returns_after_a_stall_without_a_click(stall_seconds):
    sink, losses, fills_ms, largest_step = follow_a_sender(30, 0, 160, stall=(10, 10 + stall_seconds))
    assert sink.ring.gaps == 1
    assert losses.dropped_frames == pytest.approx(stall_seconds * RATE, abs=0.04 * RATE)
    assert fills_ms[round((13 + stall_seconds) * 50) :].max() < 90
    assert largest_step < 0.08


def test_a_full_capture_buffer_fades_out_and_in():
    source = CardSource(MONO, BLOCK)
    card, steady, blocks = SimulatedCard.behind(source), np.ones(BLOCK, np.float32), []
    for cycles in (300, 10):
        for _ in range(cycles):
            card.cycle(steady, plays=False)
        while block := source.read():
            blocks.append(block[0][:, 0])
    captured = np.concatenate(blocks)
    assert (source.ring.gaps, len(captured) + source.ring.lost_frames) == (1, 310 * BLOCK)
    assert (captured.min(), captured[-1]) == (0, 1)
    assert np.abs(np.diff(captured)).max() < 0.026


def test_a_card_that_opens_fades_in():
    desk = SharedDesk.create(1, 1, RATE).open()
    desk.target_gain = 1
    lineup = Lineup(route_filter([1.0], 1), BLOCK, np.dtype(np.float32), 1)
    for _ in range(2):
        card = SimulatedCard(_core.float32.DuplexJob(desk, lineup.engine, BLOCK))
        assert card.cycle(np.ones(BLOCK, np.float32)) == pytest.approx(np.arange(1, 129) / (0.02 * RATE))


def test_finding_a_device():
    names = ["HDA: Analog (hw:0,0)", "USB DAC: Audio (hw:1,0)", "USB DAC: Audio #1 (hw:1,1)", "pulse"]
    devices = [Device(i, name, "ALSA", 0, 2, 48_000, False, name == "pulse") for i, name in enumerate(names)]
    assert [find_device(devices, query, "output").index for query in ("analog", 2, "default")] == [0, 2, 3]
    replugged = Device(9, "USB DAC: Audio (hw:2,0)", "ALSA", 0, 2, 48_000, False, False)
    assert find_device([devices[0], replugged], devices[1], "output") == replugged
    with pytest.raises(UsageError, match="more of the name"):
        find_device(devices, "usb", "output")
    with pytest.raises(CardAbsentError, match="no input device"):
        find_device(devices, "pulse", "input")

"""The real callback and ring, driven by a simulated card clock."""

import ctypes
import time

import numpy as np
import pytest

from firstream.engine import _core
from firstream.engine.live_resampler import LiveResampler
from firstream.engine.pipeline import Pipeline, PipelineSpec
from firstream.engine.plan import plan_filter
from firstream.engine.routing import route_filter
from firstream.engine.stages import Gain
from firstream.errors import UsageError
from firstream.transports.card.messages import CardAbsentError
from firstream.transports.card.portaudio.devices import Device, find_device
from firstream.transports.card.rings import CaptureRing, PlaybackRing
from firstream.transports.ends import AudioFormat

RATE, BLOCK = 8000, 128
MONO = AudioFormat(RATE, 1)
POINTER, COUNT = ctypes.c_void_p, ctypes.c_ulong


class SimulatedCard:
    def __init__(self, job, inputs=(0,), outputs=(0,), is_16_bit=False):
        self.state, self._width = _core.StreamState(), max(outputs, default=0) + 1
        self._dtype = np.int16 if is_16_bit else np.float32
        card = _core.Card(self.state, len(inputs), len(outputs))
        card.rounds_to_16_bits = is_16_bit
        card.set_job(job, RATE)
        self._backend = _core.PortAudioBackend(card, inputs, outputs, RATE)
        function, self._user_data = self._backend.addresses()
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int, POINTER, POINTER, COUNT, POINTER, COUNT, POINTER)(
            function
        )

    @classmethod
    def behind(cls, end):
        plays = isinstance(end, PlaybackRing)
        job = end.ring.as_card_job(plays, end.setup.prefill_frames)
        return cls(job, **{"inputs" if plays else "outputs": ()})

    @classmethod
    def filtering(cls, channels=1, fade_in_seconds=0, **options):
        spec = PipelineSpec(channels, channels, BLOCK, "float32", 1, RATE, (Gain(fade_in_seconds),))
        pipeline = Pipeline(spec, plan_filter(route_filter([1.0], channels), spec), in_callback=True)
        pipeline.state.target_gain = 1
        return cls(pipeline.core.as_card_job(), **options)

    def cycle(self, heard=None, plays=True, status=0):
        played = np.full(BLOCK * self._width, 99, self._dtype)
        source = None if heard is None else heard.ctypes.data
        self._callback(source, played.ctypes.data if plays else None, BLOCK, None, status, self._user_data)
        return played


def follow_a_sender(seconds, ppm, message_frames, stall=(0, 0)):
    """Return the ring, the fill before each message in ms, and the largest step in the output."""
    sink = PlaybackRing(MONO, BLOCK, 60, "float32", follows_clock=True)
    card, rng = SimulatedCard.behind(sink), np.random.default_rng(0)
    count = round(seconds * RATE / message_frames)
    arrivals = np.arange(count) * message_frames / (RATE * (1 + ppm * 1e-6)) + rng.uniform(0, 0.005, count)
    arrivals[(arrivals > stall[0]) & (arrivals < stall[1])] = stall[1]
    tone = np.sin(2 * np.pi * np.arange(message_frames + 400) / 400).astype(np.float32)[:, None]
    cycles, fills, played = 0, [], []
    sink.seconds_since_played = lambda: arrival - (cycles - 1) * BLOCK / RATE
    for number, arrival in enumerate(arrivals):
        while cycles * BLOCK / RATE < arrival:
            played.append(card.cycle())
            cycles += 1
        fills.append(1000 * sink.ring.fill() / RATE)
        message = tone[number * message_frames % 400 :][:message_frames]
        assert not len(sink.write_some(sink.at_card_rate(message, RATE, False)))
    return sink, np.array(fills), np.abs(np.diff(np.concatenate(played)[RATE:])).max()


@pytest.mark.parametrize(("ppm", "message_frames"), [(200, 240), (-200, 240), (200, 4000)])
def test_an_hour_of_drift_has_no_gap_and_no_growth(ppm, message_frames):
    sink, fills_ms, largest_step = follow_a_sender(3600, ppm, message_frames)
    assert (sink.ring.gaps, sink.skipped_frames) == (0, 0)
    tenths = [part.mean() for part in np.array_split(fills_ms, 10)]
    assert max(tenths) - min(tenths) < 2
    assert 60 <= tenths[-1] < 75
    assert largest_step < 1.01 * 2 * np.pi / 400
    assert sink.follower.drift_ppm == pytest.approx(ppm, abs=60)


@pytest.mark.parametrize(("ppm", "message_frames"), [(0, BLOCK - 1), (200, BLOCK)])
def test_messages_about_as_long_as_the_cards_period_do_not_make_the_pitch_waver(
    monkeypatch, ppm, message_frames
):
    corrections, set_correction = [], LiveResampler.set_correction

    def note(resampler, correction):
        corrections.append(correction)
        set_correction(resampler, correction)

    monkeypatch.setattr(LiveResampler, "set_correction", note)
    follow_a_sender(200, ppm, message_frames)
    settled_ppm = 1e6 * np.array(corrections[len(corrections) // 2 :])
    assert np.abs(settled_ppm - ppm).max() < 100  # a sixth of a cent


def test_the_ring_tells_when_the_card_last_played():
    sink = PlaybackRing(MONO, BLOCK, 60, "float32", follows_clock=True)
    card = SimulatedCard.behind(sink)
    started_at = time.monotonic()
    card.cycle()
    assert 0 <= sink.seconds_since_played() <= time.monotonic() - started_at


@pytest.mark.parametrize("stall_seconds", [0.1, 0.4, 5])
def test_latency_returns_after_a_stall_without_a_click(stall_seconds):
    sink, fills_ms, largest_step = follow_a_sender(30, 0, 160, stall=(10, 10 + stall_seconds))
    assert sink.ring.gaps == 1
    assert sink.skipped_frames == pytest.approx(stall_seconds * RATE, abs=0.04 * RATE)
    assert fills_ms[round((13 + stall_seconds) * 50) :].max() < 90
    assert largest_step < 0.08


def test_a_full_capture_buffer_fades_out_and_in():
    source = CaptureRing(MONO, BLOCK)
    card, steady, blocks = SimulatedCard.behind(source), np.ones(BLOCK, np.float32), []
    for cycles in (300, 10):
        for _ in range(cycles):
            card.cycle(steady, plays=False)
        while (block := source.read()) is not None:
            blocks.append(block[:, 0])
    captured = np.concatenate(blocks)
    assert (source.ring.gaps, len(captured) + source.ring.lost_frames) == (1, 310 * BLOCK)
    assert (captured.min(), captured[-1]) == (0, 1)
    assert np.abs(np.diff(captured)).max() < 0.026


def test_a_card_that_opens_fades_in():
    played = SimulatedCard.filtering(fade_in_seconds=0.02).cycle(np.ones(BLOCK, np.float32))
    assert played == pytest.approx(np.arange(1, 129) / (0.02 * RATE))


def test_a_cards_xruns_are_counted():
    card = SimulatedCard.filtering()
    # PortAudio's flags: underflow and overflow of the input, then of the output, and then priming.
    for status in (0, 1, 2, 4, 8, 5, 16, 0):
        card.cycle(np.zeros(BLOCK, np.float32), status=status)
    assert (card.state.xruns, card.state.callbacks) == (5, 8)


def test_a_channel_map_picks_channels_and_leaves_the_others_silent():
    heard = np.tile(np.float32([0.1, 0.2, 0.3]), BLOCK)
    played = SimulatedCard.filtering(2, inputs=(2, 0), outputs=(3, 1)).cycle(heard)
    assert np.array_equal(played, np.tile(np.float32([0, 0.1, 0, 0.3]), BLOCK))


def test_a_16_bit_card_keeps_a_tone_smaller_than_one_step():
    tone = (10 ** (-92 / 20) * np.sin(2 * np.pi * np.arange(1000 * BLOCK) / 16)).astype(np.float32)
    card = SimulatedCard.filtering(is_16_bit=True)
    played = np.concatenate([card.cycle(block) for block in tone.reshape(-1, BLOCK)]) / 32768
    assert played @ tone / (tone @ tone) == pytest.approx(1, abs=0.02)
    # Rounding and triangular dither together leave half a step of error, whatever the signal.
    error_steps = (32768 * (played - tone)).reshape(-1, 16)
    assert error_steps.std(axis=0) == pytest.approx(np.full(16, 0.5), abs=0.03)
    assert card.cycle(np.full(BLOCK, 2, np.float32)).min() == 32767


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


@pytest.mark.parametrize("identities", [("1-1:1.0", "1-2:1.0"), ("", "")])
def test_a_missing_card_is_not_replaced_by_its_twin(identities):
    def card(number, identity):
        return Device(number, f"USB DAC: Audio (hw:{number},0)", "ALSA", 0, 2, 48_000, False, False, identity)

    ours, twin = card(1, identities[0]), card(2, identities[1])
    found = find_device([ours, twin], ours.name, "output")
    with pytest.raises(CardAbsentError):
        find_device([twin], found, "output")
    if identities[0]:
        renumbered = [card(1, identities[1]), card(3, identities[0])]
        assert find_device(renumbered, found, "output").index == 3
        assert find_device(renumbered, ours.lasting_name, "output").index == 3


def test_a_name_still_matches_after_its_number_has_changed():
    card = Device(4, "USB DAC: Audio (hw:2,0)", "ALSA", 0, 2, 48_000, False, False)
    assert find_device([card], "USB DAC: Audio (hw:1,0)", "output") == card

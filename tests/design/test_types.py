"""What each type of design does to a signal."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from firstream import design_filter
from support.responses import decibels, measure, meets_design, response_at

RATE = 16000
HUM = {"type": "notch", "width": 2, "transition": 15, "harmonics": 4, "attenuation_db": 50}
BUILT_IN = {
    "speech-lowpass": {"type": "lowpass", "passband": 1850, "stopband": 2150},
    "speech-highpass": {"type": "highpass", "passband": 2500, "stopband": 1500},
    "speech-bandpass": {"type": "bandpass", "passband": [300, 3400], "stopband": [100, 3600]},
    "whistle-notch": {"type": "bandstop", "passband": [1800, 2400], "stopband": [2000, 2200]},
    "hum-50": HUM | {"frequency": 50},
    "hum-60": HUM | {"frequency": 60},
}
FINDING_METHODS = ["kaiser", "window", "least_squares", "constrained_least_squares", "equiripple"]


def without_delay(built, hertz):
    return response_at(built.taps, hertz, built.sample_rate, built.delay_frames)


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 48000, 192000, 768000])
def test_built_ins_meet_their_specifications(rate):
    for name, design in BUILT_IN.items():
        built = design_filter(name, rate)
        assert meets_design(built.taps, design, rate), name
        assert built.delay_frames == (len(built.taps) - 1) / 2
    taps = design_filter("analytic", rate).taps
    assert measure(taps, rate, [(200, rate / 2 - 200)], [(-rate / 2, 0)], gain=2).meet()
    assert design_filter("identity", rate).taps.tolist() == [1]


def test_quick_designs_load_no_scipy():
    designs = [
        *BUILT_IN,
        "analytic",
        "type: curve, points: [[1k, 0]]",
        "type: lowpass, cutoff: 1k, window: chebyshev",
    ]
    script = (
        f"import sys, firstream; [firstream.design_filter(d, 48000) for d in {designs}]; print(*sys.modules)"
    )
    assert "scipy" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_filters_pickle():
    built = design_filter("hum-50", RATE)
    assert pickle.loads(pickle.dumps(built)).report == built.report


def test_a_million_kaiser_taps():
    built = design_filter("type: lowpass, passband: 1000, stopband: 1000.24", 48000)
    assert 1_000_000 < len(built.taps) < 1_050_000
    assert measure(built.taps, 48000, [(0, 1000)], [(1000.24, 24000)], points_per_tap=8).meet()


@pytest.mark.parametrize(
    ("design", "passbands", "stopbands"),
    [
        ("type: lowpass, cutoff: 3000", [(0, 2850)], [(3150, 8000)]),
        ("type: highpass, cutoff: 3000, transition: 100", [(3050, 8000)], [(0, 2950)]),
        ("type: lowpass, cutoff: 7900", [(0, 7850)], [(7950, 8000)]),
        ("type: bandpass, cutoff: [1000, 1040]", [(1010, 1030)], [(0, 990), (1050, 8000)]),
        ("type: notch, frequency: 1000", [(0, 880), (1120, 8000)], [(980, 1020)]),
    ],
)
def test_edges_that_are_left_out(design, passbands, stopbands):
    built = design_filter(design, RATE)
    assert sorted((band.from_hz, band.to_hz) for band in built.report.mask) == sorted(passbands + stopbands)
    assert measure(built.taps, RATE, passbands, stopbands).meet()


@pytest.mark.parametrize("method", FINDING_METHODS)
def test_multiband(method):
    bands = [{"to": 1000, "gain": 2}, {"from": 1400, "to": 3000, "gain": 0}, {"from": 4000, "gain": 0.25}]
    taps = design_filter(
        {"type": "multiband", "bands": bands, "attenuation_db": 60, "method": method}, RATE
    ).taps
    assert measure(taps, RATE, [(0, 1000)], [(1400, 3000)], gain=2).meet(0.1, 66.02)
    assert measure(taps, RATE, [(4000, 8000)], [], gain=0.25).ripple_db <= 0.1


@pytest.mark.parametrize("method", FINDING_METHODS)
@pytest.mark.parametrize("passband", [300, [300, 3400]])
def test_hilbert_turns_cos_into_sin(method, passband):
    built = design_filter({"type": "hilbert", "passband": passband, "method": method}, RATE)
    response = without_delay(built, np.linspace(300, 7700 if passband == 300 else 3400, 500))
    assert np.abs(decibels(response)).max() <= 0.1
    np.testing.assert_allclose(np.angle(response), -np.pi / 2, atol=1e-9)


def test_hilbert_attenuation_is_that_of_the_image():
    built = design_filter("type: hilbert, passband: 300, attenuation_db: 70", RATE)
    gains = np.abs(without_delay(built, np.linspace(300, 7700, 2000)))
    assert 70 <= built.report.attenuation_db <= decibels((1 + gains) / (1 - gains)).min() + 1e-6


@pytest.mark.parametrize("method", FINDING_METHODS)
@pytest.mark.parametrize("stopband", [None, 4000])
def test_differentiator(method, stopband):
    keys = {"type": "differentiator", "passband": 3000, "method": method, "attenuation_db": 60}
    built = design_filter(keys | ({"stopband": stopband} if stopband else {}), RATE)
    hertz = np.linspace(0.01, 3000, 500)
    ratio = without_delay(built, hertz) / (2j * np.pi * hertz / RATE)
    assert np.abs(decibels(ratio)).max() == pytest.approx(built.report.ripple_db, rel=0.01)
    assert built.report.ripple_db <= 0.1 and ratio.real.min() > 0
    assert not stopband or decibels(without_delay(built, np.linspace(4000, 8000, 500))).max() <= -60


@pytest.mark.parametrize("method", FINDING_METHODS)
def test_analytic_is_x_plus_j_hilbert_of_x(method):
    built = design_filter({"type": "analytic", "passband": 400, "method": method}, RATE)
    tone = np.cos(2 * np.pi * 1000 / RATE * np.arange(1600))
    output = np.convolve(tone, built.taps, "same")
    np.testing.assert_allclose(output[400:-400], signal.hilbert(tone)[400:-400], atol=0.012)
    assert measure(built.taps, RATE, [(400, 7600)], [(-8000, 0)], gain=2).meet()
    assert built.report.headroom_db < 0.11 < 6 < built.report.peak_gain_db


def test_analytic_with_two_edges_minimum_phase_and_an_envelope():
    built = design_filter("type: analytic, passband: [300, 3000], phase: minimum, output: envelope", RATE)
    assert measure(built.taps, RATE, [(300, 3000)], [(-8000, 0), (3300, 8000)], gain=2).meet()
    assert built.envelope and built.delay_frames == 0


@pytest.mark.parametrize(
    ("key", "frames"), [("frames: 0.5", 0.5), ("frames: 3.25", 3.25), ("ms: 10.01", 160.16)]
)
def test_a_fractional_delay_is_what_remains_after_its_own_is_taken_out(key, frames):
    built = design_filter(f"type: delay, {key}", RATE)
    hertz = np.linspace(0, 7200, 300)
    assert built.delay_frames.is_integer()
    np.testing.assert_allclose(
        without_delay(built, hertz), np.exp(-2j * np.pi * hertz / RATE * frames), atol=1e-4
    )


def test_a_whole_delay_is_exact_and_never_taken_out():
    built = design_filter("type: delay, ms: 0.25", RATE)
    assert (built.taps.tolist(), built.delay_frames) == ([0, 0, 0, 0, 1], 0)


@pytest.mark.parametrize("rolloff", [0.25, 0.5, 1])
def test_raised_cosine_and_its_root(rolloff):
    design = {"type": "raised_cosine", "symbol_rate": 2000, "rolloff": rolloff, "span": 80}
    pulse, root = (design_filter(design | {"root": root}, RATE).taps for root in (False, True))
    hertz = np.linspace(0, 3000, 100)
    expected = np.cos(np.pi / 2 * np.clip((hertz / 1000 - 1 + rolloff) / (2 * rolloff), 0, 1)) ** 2
    np.testing.assert_allclose(response_at(pulse, hertz, RATE, 320), expected, atol=1e-3)
    np.testing.assert_allclose(pulse[::8], signal.unit_impulse(81, "mid") / 8, atol=1e-15)
    np.testing.assert_allclose(np.convolve(root, root, "same"), pulse, atol=1e-4)
    assert np.sum(design_filter(design | {"scale": "energy"}, RATE).taps ** 2) == pytest.approx(1)

import numpy as np
import pytest
from scipy.optimize import linprog

from firstream import FirstreamError, design_filter
from support.responses import decibels, dense_gains, response_at

RATE = 16000
POINTS = [[200, 3], [1000, 0], [20000, -12]]
WITH_PHASE = [[300, 0, 0], [1500, -6, -120], [6000, 2, 0]]
METHODS = [{}, {"method": "least_squares"}, {"method": "equiripple"}, {"method": "lp", "norm": 6}]


def curve(points, **keys):
    return design_filter({"type": "curve", "points": points, **keys}, RATE)


def wanted(points, hertz):
    known = np.array(points, float).T
    levels_db, *degrees = (
        np.interp(np.log(np.maximum(hertz, 1e-9)), np.log(known[0]), row) for row in known[1:]
    )
    return 10 ** (levels_db / 20) * np.exp(1j * np.radians(degrees[0] if degrees else 0))


@pytest.mark.parametrize("keys", METHODS)
@pytest.mark.parametrize("phase", ["linear", "minimum"])
def test_the_magnitude_follows_straight_lines_over_log_frequency(keys, phase):
    built = curve(POINTS, taps=511, phase=phase, **keys)
    hertz = np.arange(0, 8001, 5)
    gains = response_at(built.taps, hertz, RATE)
    distance_db = np.abs(decibels(gains / wanted(POINTS, hertz))).max()
    assert distance_db < 0.1
    assert built.report.ripple_db == pytest.approx(distance_db, rel=0.02)
    assert built.delay_frames == (255 if phase == "linear" else 0)
    assert np.argmax(built.taps) == built.delay_frames


@pytest.mark.parametrize("keys", METHODS)
@pytest.mark.parametrize("count", [255, 256])
def test_real_taps_follow_a_curve_with_phase(keys, count):
    built, hertz = curve(WITH_PHASE, taps=count, **keys), np.linspace(0, 7700, 400)
    response = response_at(built.taps, hertz, RATE, built.delay_frames)
    assert built.taps.dtype == np.float64
    assert np.abs(response / wanted(WITH_PHASE, hertz) - 1).max() < 0.07


def test_complex_chebyshev_matches_a_linear_program():
    hertz = np.unique(np.r_[np.linspace(0, 8000, 300), 300, 1500, 6000])
    target = wanted(WITH_PHASE, hertz)
    matrix = np.exp(-2j * np.pi * np.outer(hertz / RATE, np.arange(21) - 10)) / np.abs(target)[:, None]
    turns = np.exp(2j * np.pi * np.arange(32) / 32)
    rows = np.vstack([(turn * matrix).real for turn in turns])
    limits = np.concatenate([(turn * target / np.abs(target)).real for turn in turns])
    best = linprog(np.r_[np.zeros(21), 1], np.c_[rows, -np.ones(len(rows))], limits, bounds=(None, None))
    built = curve(WITH_PHASE, taps=21, method="equiripple")
    assert np.abs(matrix @ built.taps - target / np.abs(target)).max() == pytest.approx(best.fun, rel=0.01)
    assert built.report.error_lower_bound == pytest.approx(best.fun, rel=0.01)


@pytest.mark.parametrize("keys", METHODS)
@pytest.mark.parametrize("points", [POINTS, [[200, 3, 45], [2000, 0, -90]]])
def test_what_real_taps_cannot_have_at_the_ends_makes_no_peak(keys, points):
    assert decibels(dense_gains(curve(points, taps=128, **keys).taps, RATE)[1].max()) < 4


def test_ripple_finds_the_length_or_refuses():
    built = curve(POINTS, ripple_db=0.05)
    hertz, gains = dense_gains(built.taps, RATE)
    assert 0.04 < np.abs(decibels(gains / wanted(POINTS, hertz))).max() <= 0.05
    assert built.report.meets_spec is True
    with pytest.raises(FirstreamError, match=r"31 taps stray [\d.]+ dB"):
        curve(POINTS, ripple_db=0.05, taps=31)


@pytest.mark.parametrize("keys", METHODS)
def test_one_point_is_a_gain(keys):
    np.testing.assert_allclose(curve([[1000, 20]], taps=5, **keys).taps, [0, 0, 10, 0, 0], atol=1e-9)


def test_a_point_at_zero_is_joined_over_plain_frequency():
    taps = curve([[0, -20], [4000, 0]], taps=1001).taps
    np.testing.assert_allclose(decibels(response_at(taps, [1000, 2000], RATE)), [-15, -10], atol=0.01)


def test_the_wrapped_phase_of_a_file_is_unwrapped(tmp_path):
    hertz = np.geomspace(20, 8000, 400)
    degrees = (-360 * hertz * 10 / RATE + 180) % 360 - 180
    np.savetxt(tmp_path / "late.frd", np.c_[hertz, 0 * hertz, degrees], fmt="%.6f")
    built = design_filter({"type": "curve", "file": str(tmp_path / "late.frd"), "taps": 201}, RATE)
    assert built.taps[110] == pytest.approx(1, abs=0.03)

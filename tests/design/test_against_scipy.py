"""Where SciPy solves the same problem, the taps agree."""

import numpy as np
import pytest
from scipy import optimize, signal

from firstream import design_filter
from support.responses import decibels, response_at

RATE = 8000
EDGES = {"type": "lowpass", "passband": 1000, "stopband": 1400}


def taps_of(design, **keys):
    return design_filter(design | keys, RATE).taps


@pytest.mark.parametrize(
    ("keys", "window"),
    [
        *(({"window": name}, name) for name in ("boxcar", "bartlett", "hann", "hamming", "blackman")),
        ({"window": "triangular"}, "bartlett"),
        ({"window": "hanning"}, "hann"),
        ({"window": "kaiser", "beta": 3.395}, ("kaiser", 3.395)),
        ({"beta": 14}, ("kaiser", 14)),
        ({"window": "chebyshev"}, ("chebwin", 100)),
        ({"window": "chebyshev", "sidelobe_db": 60}, ("chebwin", 60)),
    ],
)
@pytest.mark.parametrize(
    ("kind", "cutoff", "count"),
    [
        ("lowpass", 900, 50),
        ("highpass", 900, 51),
        ("bandpass", [700, 2100], 64),
        ("bandstop", [700, 2100], 35),
    ],
)
@pytest.mark.parametrize("normalize", [False, True])
def test_firwin(keys, window, kind, cutoff, count, normalize):
    expected = signal.firwin(count, cutoff, window=window, pass_zero=kind, scale=normalize, fs=RATE)
    taps = taps_of(keys, type=kind, cutoff=cutoff, taps=count, normalize=normalize)
    np.testing.assert_allclose(taps, expected, rtol=0, atol=1e-12)


def test_firls():
    expected = signal.firls(61, [0, 1000, 1400, 4000], [1, 1, 0, 0], weight=[1, 30], fs=RATE)
    keys = {"taps": 61, "weights": [1, 30]}
    np.testing.assert_allclose(taps_of(EDGES, method="least_squares", **keys), expected, atol=1e-10)
    np.testing.assert_allclose(taps_of(EDGES, method="lp", norm=2, **keys), expected, atol=1e-5)


@pytest.mark.parametrize("count", [40, 41])
def test_remez_of_all_four_kinds(count):
    def remez(edges, gains, **options):
        return signal.remez(count, edges, gains, fs=RATE, grid_density=128, **options)

    keys = {"taps": count, "method": "equiripple"}
    lowpass = remez([0, 1000, 1400, 4000], [1, 0], weight=[1, 10])
    np.testing.assert_allclose(taps_of(EDGES | keys, weights=[1, 10]), lowpass, atol=2e-5)
    # SciPy's Hilbert filter turns cos into -sin.
    hilbert = -remez([200, 3800], [1], type="hilbert")
    np.testing.assert_allclose(taps_of(keys, type="hilbert", passband=200), hilbert, atol=2e-5)
    slope = remez([0, 3800], [2 * np.pi], type="differentiator")
    np.testing.assert_allclose(taps_of(keys, type="differentiator", passband=3800), slope, atol=2e-4)


def test_remez_multiband():
    edges, gains, weights = [0, 800, 1100, 2000, 2300, 3000, 3300, 4000], [1, 0, 0.5, 2], [1, 8, 2, 1]
    rows = zip(edges[::2], edges[1::2], gains, weights, strict=True)
    bands = [dict(zip(("from", "to", "gain", "weight"), row, strict=True)) for row in rows]
    expected = signal.remez(71, edges, gains, weight=weights, fs=RATE, grid_density=128)
    taps = taps_of({"type": "multiband", "bands": bands, "taps": 71, "method": "equiripple"})
    np.testing.assert_allclose(taps, expected, atol=2e-5)


def test_firwin2():
    hertz = np.linspace(0, 4000, 2**14 + 1)
    gains = 10 ** (np.interp(np.log(np.maximum(hertz, 1)), np.log([100, 1000, 3000]), [3, -10, 0]) / 20)
    expected = signal.firwin2(201, hertz, gains, nfreqs=len(hertz), fs=RATE)
    taps = taps_of({"type": "curve", "points": [[100, 3], [1000, -10], [3000, 0]], "taps": 201})
    np.testing.assert_allclose(taps, expected, atol=1e-8)


def sampled_problem(count):
    """Return the matrix from the later half of the taps to amplitudes on an even grid, and those wanted."""
    hertz = np.concatenate([np.linspace(0, 1000, 501), np.linspace(1400, 4000, 1301)])
    matrix = np.cos(2 * np.pi * np.outer(hertz / RATE, np.arange(count // 2 + 1))) * 2
    matrix[:, 0] = 1
    return matrix, (hertz <= 1000).astype(float)


@pytest.mark.parametrize("norm", [1, 1.5, 4, 30])
def test_lp_is_as_good_as_a_general_optimiser(norm):
    matrix, wanted = sampled_problem(21)

    def size(half):
        return np.linalg.norm(matrix @ half - wanted, norm)

    best = optimize.minimize(size, np.linalg.lstsq(matrix, wanted)[0], method="SLSQP", tol=1e-12)
    assert size(taps_of(EDGES, taps=21, method="lp", norm=norm)[10:]) <= best.fun * 1.002


def test_lp_of_a_huge_norm_is_equiripple():
    huge, equiripple = (
        taps_of(EDGES, taps=61, method="lp", norm=1e9),
        taps_of(EDGES, taps=61, method="equiripple"),
    )
    np.testing.assert_allclose(huge, equiripple, atol=2e-5)


def test_constrained_least_squares_is_as_good_as_a_general_optimiser():
    matrix, wanted = sampled_problem(41)
    low, high = np.where(wanted, 10 ** (-0.3 / 20), -0.01), np.where(wanted, 10 ** (0.3 / 20), 0.01)

    def energy(half):
        return np.sum((matrix @ half - wanted) ** 2)

    free = np.linalg.lstsq(matrix, wanted)[0]
    best = optimize.minimize(
        energy, free, constraints=optimize.LinearConstraint(matrix, low, high), tol=1e-12
    )
    half = taps_of(EDGES, taps=41, method="constrained_least_squares", ripple_db=0.3, attenuation_db=40)[20:]
    assert np.all((low <= matrix @ half) & (matrix @ half <= high))
    assert energy(free) * 1.05 < energy(half) <= best.fun * 1.005


def test_minimum_phase_has_its_zeros_inside_and_the_same_magnitude():
    linear = design_filter(EDGES | {"taps": 41, "method": "equiripple"}, RATE)
    minimum = design_filter(EDGES | {"taps": 41, "method": "equiripple", "phase": "minimum"}, RATE)
    assert np.abs(np.roots(minimum.taps)).max() < 1
    assert (minimum.delay_frames, minimum.report.delay_saved_frames) == (0, 20)
    hertz = np.linspace(0, 1300, 50)
    levels = [decibels(response_at(built.taps, hertz, RATE)) for built in (linear, minimum)]
    np.testing.assert_allclose(*levels, atol=1e-3)
    np.testing.assert_allclose(
        minimum.taps, signal.minimum_phase(linear.taps, half=False, n_fft=2**18), atol=0.01
    )

"""Classic textbook examples, with answers recomputed by SciPy."""

import numpy as np
import pytest

from firstream import design_filter
from support.responses import measure, measure_design, meets_design

COEFFICIENTS = [
    ("type: lowpass, cutoff: 800, taps: 3, window: rectangular", [0.18709786, 0.2]),
    ("type: lowpass, cutoff: 800, taps: 3, window: hamming", [0.01496783, 0.2]),
    ("type: bandpass, cutoff: [2000, 2400], taps: 5, window: rectangular", [-0.09354893, -0.01557919, 0.1]),
    ("type: bandstop, cutoff: [2000, 2400], taps: 5, window: hamming", [0.00748391, 0.00841277, 0.9]),
    ("type: lowpass, cutoff: 1000, taps: 7, window: hamming", [0.00600211, 0.04933803, 0.17331089, 0.25]),
    ("type: lowpass, cutoff: 1000, taps: 7, window: hann", [0.0, 0.03978874, 0.16880931, 0.25]),
    (
        "type: lowpass, cutoff: 2000, taps: 7, method: frequency_sampling",
        [-0.11456253, 0.07927973, 0.32099709, 0.42857143],
    ),
]
KEYS = ("type", "passband", "stopband", "ripple_db", "attenuation_db")
# The rate, the shortest odd length at which scipy.signal.remez meets it, and the design.
SPECIFICATIONS = [
    (8000, 23, ("lowpass", 1850, 2150, 1, 20)),
    (8000, 19, ("highpass", 2500, 1500, 0.1, 40)),
    (8000, 17, ("bandpass", [1600, 2300], [500, 3500], 0.05, 50)),
    (8000, 17, ("bandstop", [500, 3500], [2000, 2200], 0.02, 60)),
    (2000, 197, ("lowpass", 190, 210, 0.0864, 40)),
    (10000, 51, ("lowpass", 950, 1450, 0.01, 40)),
]


@pytest.mark.parametrize(("design", "half"), COEFFICIENTS)
def test_coefficients(design, half):
    np.testing.assert_allclose(design_filter(design, 8000).taps, half + half[-2::-1], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "method", ["kaiser", "window", "least_squares", "constrained_least_squares", "equiripple"]
)
@pytest.mark.parametrize(("rate", "shortest", "values"), SPECIFICATIONS)
def test_specifications(rate, shortest, values, method):
    design = dict(zip(KEYS, values, strict=True), method=method)
    built = design_filter(design, rate)
    assert meets_design(built.taps, design, rate)
    assert built.report.meets_spec is True
    assert len(built.taps) % 2 == 1
    assert method != "equiripple" or len(built.taps) <= shortest


def test_equiripple_response():
    design = {"type": "lowpass", "passband": 500, "stopband": 600, "taps": 71, "method": "equiripple"}
    built = design_filter(design, 2000)
    assert measure_design(built.taps, design, 2000).attenuation_db == pytest.approx(62.95, abs=0.2)
    assert built.report.attenuation_db == pytest.approx(62.95, abs=0.2)


def sideband_attenuation_db(**keys):
    taps = design_filter({"type": "analytic", "passband": 530, "taps": 257, **keys}, 22050).taps
    return measure(taps, 22050, [(530, 10495)], [(-11025, 0)], gain=2).attenuation_db


def test_single_sideband():
    assert sideband_attenuation_db(method="equiripple", weights=[1, 10]) == pytest.approx(111.7, abs=0.2)
    assert sideband_attenuation_db(window="kaiser", beta=8) >= 80


@pytest.mark.parametrize(
    ("ripple_db", "attenuation_db", "window", "width"),
    [
        (0.7416, 21, "rectangular", 0.9),
        (0.7, 21, "hann", 3.1),
        (0.0546, 44, "hann", 3.1),
        (0.0546, 45, "hamming", 3.3),
        (0.0194, 53, "hamming", 3.3),
        (0.0017, 74, "blackman", 5.5),
        (0.1, 75, "kaiser", 4.7),
    ],
)
def test_window_method_takes_the_first_window_that_is_enough(ripple_db, attenuation_db, window, width):
    design = dict(zip(KEYS, ("lowpass", 1000, 1100, ripple_db, attenuation_db), strict=True), method="window")
    built = design_filter(design, 8000)
    assert built.report.window == window
    assert meets_design(built.taps, design, 8000)
    # Right at a window's rating its first side lobe just misses, and has to move into the transition.
    assert len(built.taps) < 2.5 * width * 8000 / 100

"""The exchange on the problems that defeat the libraries, with its optimality checked from outside."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import find_peaks, freqz

from firstream import FirstreamError, design_filter
from support.responses import bands_of, measure_design, meets_design
from support.specifications import random_specification

RATE = 48000


def equiripple(design, rate=RATE, **keys):
    return design_filter(design | {"method": "equiripple"} | keys, rate)


def alternations(taps, design, within_db, weights=(1, 1)):
    """Return how many errors within so many dB of the largest alternate in sign, and the largest."""
    size = 1 << (128 * len(taps)).bit_length()
    centred = np.roll(np.pad(taps, (0, size - len(taps))), -(len(taps) // 2))
    hertz, amplitude = np.fft.rfftfreq(size, 1 / RATE), np.fft.rfft(centred).real
    lags = np.arange(len(taps)) - len(taps) // 2
    passbands, stopbands = bands_of(design, RATE)
    errors = []
    for low, high in sorted(passbands + stopbands):
        gain, weight = (1, weights[0]) if (low, high) in passbands else (0, weights[1])
        first, last = (np.cos(2 * np.pi * edge / RATE * lags) @ taps for edge in (low, high))
        errors += [weight * (np.r_[first, amplitude[(hertz > low) & (hertz < high)], last] - gain)]
    error = np.concatenate(errors)
    largest = np.abs(error).max()
    signs = np.sign(error[np.abs(error) >= largest * 10 ** (-within_db / 20)])
    return 1 + np.count_nonzero(np.diff(signs)), largest


@pytest.mark.parametrize(
    ("design", "count", "weights", "least_db"),
    [
        ({"type": "lowpass", "passband": 5000, "stopband": 5075}, 3073, (1, 1), 80),
        ({"type": "highpass", "passband": 15030, "stopband": 15000}, 8193, (1, 30), 100),
        ({"type": "lowpass", "passband": 5000, "stopband": 5026}, 16385, (1, 1), 140),
        ({"type": "bandpass", "passband": [6000, 18000], "stopband": [5800, 18200]}, 2049, (1, 1), 135),
        ({"type": "bandpass", "passband": [1000, 1002], "stopband": [900, 1102]}, 2001, (1, 1), 80),
        ({"type": "bandstop", "passband": [900, 1103], "stopband": [1000, 1003]}, 1501, (1, 10), 70),
        # This one's largest error lies just inside the stopband's edge.
        ({"type": "bandstop", "passband": [415, 19052], "stopband": [4214, 15801]}, 29, (1, 3), 44),
        ({"type": "lowpass", "passband": 3, "stopband": 200}, 801, (1, 1), 60),
        (
            {"type": "notch", "frequency": 300, "width": 12, "transition": 90, "harmonics": 8},
            1401,
            (1, 10),
            50,
        ),
    ],
)
def test_hard_problems_are_solved_to_the_optimum(design, count, weights, least_db):
    built = equiripple(design, taps=count, weights=weights)
    changes, largest = alternations(built.taps, design, 0.1, weights)
    # By de la Vallee Poussin's theorem, this many alternations put the optimum within the 0.1 dB.
    assert changes >= count // 2 + 2
    assert built.report.error_lower_bound <= largest * 1.0001
    assert largest <= built.report.error_lower_bound * 10 ** (0.1 / 20)
    assert built.report.attenuation_db >= least_db


@pytest.mark.parametrize("seed", range(6))
def test_the_found_length_is_the_shortest(seed):
    rng = np.random.default_rng(seed)
    rate, design = random_specification(rng, ["lowpass", "highpass", "bandpass"][seed % 3])
    count = len(equiripple(design, rate).taps)
    with pytest.raises(FirstreamError, match=f"taps: {count} would do"):
        equiripple(design, rate, taps=count - 2)
    assert meets_design(equiripple(design, rate, taps=count).taps, design, rate)


def can_be_met(design, rate, count):
    """Ask a linear program whether any symmetric taps keep the limits, on a grid."""
    passbands, stopbands = bands_of(design, rate)
    up, stop = 10 ** (design["ripple_db"] / 20), 10 ** (-design["attenuation_db"] / 20)
    peak = up * 10 ** (1 / 20)
    limits = [(band, 1 / up, up) for band in passbands] + [(band, -stop, stop) for band in stopbands]
    rows = []
    for (low, high), least, most in [*limits, ((0, rate / 2), -peak, peak)]:
        hertz = np.linspace(low, high, int(32 * count * (high - low) / rate) + 16)
        cosines = np.cos(2 * np.pi * np.outer(hertz / rate, np.arange(count // 2 + 1)))
        centre = np.full((len(hertz), 1), (most + least) / 2)
        rows.append(np.hstack([cosines, centre]) / ((most - least) / 2))
    matrix, centres = np.vstack(rows)[:, :-1], np.vstack(rows)[:, -1]
    share = np.ones((len(matrix), 1))
    cost = np.r_[np.zeros(matrix.shape[1]), 1]
    bounds = np.block([[matrix, -share], [-matrix, -share]]), np.r_[centres, -centres]
    return linprog(cost, *bounds, bounds=(None, None)).fun <= 1


@pytest.mark.parametrize("method", ["equiripple", "constrained_least_squares"])
@pytest.mark.parametrize(
    "edges",
    [
        {"type": "bandpass", "passband": [1000, 2500], "stopband": [500, 6500]},
        {"type": "bandstop", "passband": [800, 6000], "stopband": [5000, 5500]},
    ],
)
def test_with_unequal_transitions_no_shorter_filter_exists(edges, method):
    design = edges | {"ripple_db": 0.2, "attenuation_db": 60}
    built = design_filter(design | {"method": method}, 16000)
    assert meets_design(built.taps, design, 16000)
    assert not can_be_met(design, 16000, len(built.taps) - 2)


def test_a_comb_across_a_transition_is_a_last_resort_and_is_named():
    def lobes(built):
        hertz, response = freqz(built.taps, worN=8192, fs=16000)
        return len(find_peaks(np.abs(response[(hertz > 3400) & (hertz < 6000)]), 0.5, prominence=0.3)[0])

    design = UNEQUAL | {"ripple_db": 0.1, "attenuation_db": 80}
    shortest = equiripple(design, 16000)
    assert lobes(shortest) > 10 and "comb" in shortest.report.notices[0]
    longer = equiripple(design, 16000, taps=len(shortest.taps) + 2)
    assert lobes(longer) <= 3 and not longer.report.notices


def test_far_more_taps_than_the_bands_need():
    design = {"type": "bandpass", "passband": [8000, 9000], "stopband": [2000, 20000]}
    built = equiripple(design, taps=8001)
    assert (len(built.taps), built.delay_frames) == (8001, 4000)
    assert measure_design(built.taps, design, RATE).meet(1e-6, 140)
    assert "the rest are zeros" in built.report.notices[0]


UNEQUAL = {"type": "bandpass", "passband": [300, 3400], "stopband": [200, 6000]}


@pytest.mark.parametrize("method", ["equiripple", "least_squares", "constrained_least_squares"])
def test_unequal_transitions_are_mended(method):
    assert meets_design(design_filter(UNEQUAL | {"method": method}, 16000).taps, UNEQUAL, 16000)


def test_unequal_transitions_are_met_at_minimum_phase():
    rate, design = random_specification(np.random.default_rng(1106), "bandpass")
    assert meets_design(equiripple(design, rate, phase="minimum").taps, design, rate)


def test_by_length_alone_a_peak_is_kept_and_named():
    built = equiripple(UNEQUAL, 16000, taps=41)
    peak_db = measure_design(built.taps, UNEQUAL, 16000).peak_db
    assert built.report.transition_peak_db == pytest.approx(peak_db, abs=0.01)
    assert f"peaks {peak_db:.1f} dB" in built.report.notices[0]

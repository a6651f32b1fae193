import json

import numpy as np
import pytest
from scipy import signal

from firstream import design_filter
from firstream.design.measure.spectrum import Spectrum
from firstream.design.measure.verdict import judge
from firstream.design.response import summarize_response
from firstream.design.target import Band, Target
from support.responses import decibels, dense_gains, measure, response_at


@pytest.mark.parametrize("count", [1, 2, 7, 64, 1001])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_spectrum_equals_the_plain_sum(count, imaginary):
    rng = np.random.default_rng(count)
    taps = rng.normal(size=count) + imaginary * rng.normal(size=count)
    spectrum = Spectrum(taps)
    frequencies = np.append(rng.uniform(0, spectrum.top, 50), [0, 0.5, spectrum.top])
    expected = response_at(taps, frequencies, 1, (count - 1) / 2)
    np.testing.assert_allclose(spectrum.at(frequencies), expected, rtol=0, atol=1e-10)
    assert 1 - 1e-9 <= spectrum.peak() / dense_gains(taps, 1, 512)[1].max() < 1 + 1e-5


@pytest.mark.parametrize("beta", [0, 6, 12, 20])
def test_the_narrow_lobe_beside_a_transition_is_not_missed(beta):
    taps = signal.firwin(201, 0.2, window=("kaiser", beta), fs=1)
    for reach in np.linspace(0.8, 1.3, 11) * np.hypot(1, beta / np.pi) / 200:
        verdict = judge(taps, Target((Band(0, 0.2 - reach, 1), Band(0.2 + reach, 0.5, 0))))
        dense = measure(taps, 1, [(0, 0.2 - reach)], [(0.2 + reach, 0.5)], points_per_tap=2048)
        assert verdict.attenuation_db == pytest.approx(dense.attenuation_db, abs=1e-3)


def test_a_peak_in_the_transition_fails_a_filter_whose_bands_pass():
    edges = [0, 0.05, 0.07, 0.2, 0.26, 0.5]
    target = Target(tuple(map(Band, edges[::2], edges[1::2], (0, 1, 0))), ripple_db=0.5, attenuation_db=30)
    verdict = judge(signal.remez(101, edges, [0, 1, 0], fs=1), target)
    assert not verdict.misses_bands
    assert verdict.transition_peak_db > 1
    assert not verdict.acceptable


def test_gain_moves_the_peak_and_the_mask_but_not_the_figures():
    plain = design_filter("type: lowpass, cutoff: 3k", 48000)
    loud = design_filter("type: lowpass, cutoff: 3k, gain_db: 6", 48000)
    np.testing.assert_allclose(loud.taps, plain.taps * 10**0.3)
    assert loud.report.ripple_db == plain.report.ripple_db
    assert loud.report.headroom_db == pytest.approx(decibels(dense_gains(loud.taps, 1)[1].max()), abs=1e-4)
    assert loud.report.worst_case_headroom_db == pytest.approx(decibels(np.abs(loud.taps).sum()))
    assert [band.max_db for band in loud.report.mask] == pytest.approx([6.1, -74])
    assert loud.gain_stated and not plain.gain_stated


def test_a_design_by_length_is_measured_where_its_slope_ends():
    report = design_filter("type: lowpass, cutoff: 2k, taps: 201", 8000).report
    assert report["window"] == "hamming"
    assert report["meets_spec"] is None
    assert 53 < report["attenuation_db"] < 55


@pytest.mark.parametrize("design", ["identity", "analytic", "type: coefficients, values: [0, 0]", "hum-50"])
def test_report_and_summary_are_strict_json(design):
    built = design_filter(design, 48000)
    summary = json.loads(json.dumps([built.report.as_dict(), summarize_response(built)], allow_nan=False))[1]
    assert (
        len(summary["frequency_hz"]) == len(summary["magnitude_db"]) == len(summary["phase_degrees"]) == 512
    )
    assert (summary["frequency_hz"][0], summary["frequency_hz"][-1]) == (10, 24000)
    assert len(summary["impulse"]["frames"]) <= 1024
    assert max(summary["impulse"]["values"]) == built.taps.real.max()


@pytest.mark.parametrize("centre", [5000, 10037, 15011])
def test_summary_shows_notches_and_lobes_narrower_than_its_points(centre):
    inner, outer = [centre - 2, centre + 2], [centre - 12, centre + 12]
    notch = summarize_response(
        design_filter({"type": "bandstop", "stopband": inner, "passband": outer}, 48000)
    )
    lobe = summarize_response(
        design_filter({"type": "bandpass", "stopband": outer, "passband": inner}, 48000)
    )
    assert min(notch["magnitude_db"]) < -80
    assert notch["frequency_hz"][np.argmin(notch["magnitude_db"])] == pytest.approx(centre, rel=0.02)
    assert max(lobe["magnitude_db"]) > -0.1


def test_summary_follows_a_smooth_response_on_every_route():
    routes = [
        {"from": 0, "to": 1, "design": {"type": "coefficients", "values": [1, 0.5]}},
        {"from": 1, "to": 0},
    ]
    summary = summarize_response(design_filter({"type": "matrix", "routes": routes}, 48000))
    expected = response_at(np.array([1, 0.5]), summary["frequency_hz"], 48000)
    assert [path["label"] for path in summary["paths"]] == ["0 to 1", "1 to 0"]
    np.testing.assert_allclose(summary["magnitude_db"], decibels(expected), atol=0.02)
    np.testing.assert_allclose(summary["phase_degrees"], np.degrees(np.angle(expected)), atol=0.01)

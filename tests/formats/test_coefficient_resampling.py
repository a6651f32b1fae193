import numpy as np
import pytest
import soundfile
from scipy.signal import firwin, freqz

from firstream import design_filter
from firstream.errors import DesignError


def moved(taps, old_rate, new_rate, **keys):
    return design_filter({"type": "coefficients", "values": taps, "sample_rate": old_rate, **keys}, new_rate)


def response(taps, hertz, rate, delay_frames=0):
    return freqz(taps, worN=hertz, fs=rate)[1] * np.exp(2j * np.pi * hertz * delay_frames / rate)


@pytest.mark.parametrize(("old", "new"), [(44100, 48000), (48000, 44100), (96000, 8000), (8000, 44101)])
def test_gain_and_phase_stay_once_the_delay_is_taken_out(old, new):
    taps = np.random.default_rng(old).normal(size=300) * 0.98 ** np.arange(300) / 5
    result = moved(taps, old, new)
    hertz = np.linspace(0, 0.91 * min(old, new) / 2, 500)
    assert result.delay_frames == round(result.delay_frames)
    found = response(result.taps, hertz, new, result.delay_frames)
    np.testing.assert_allclose(found, response(taps, hertz, old), atol=1e-4)


def test_going_up_adds_no_images():
    result = moved([1.0, 0.5], 8000, 48000)
    assert np.abs(response(result.taps, np.arange(4001.0, 24000, 7), 48000)).max() < 1e-5


@pytest.mark.parametrize("count", [100, 101])
def test_linear_phase_stays_symmetric_about_a_whole_frame(count):
    result = moved(firwin(count, 3000, fs=44100), 44100, 48000)
    np.testing.assert_allclose(result.taps, result.taps[::-1], atol=1e-12)
    assert result.delay_frames == pytest.approx(len(result.taps) // 2, abs=1e-12)
    assert int(result.delay_frames) == len(result.taps) // 2


def test_a_stated_delay_is_in_frames_of_the_source():
    result = moved(np.eye(100)[30], 44100, 96000, delay_frames=30)
    assert result.delay_frames == pytest.approx(result.taps.argmax())


def test_sample_rate_overrides_a_header_with_a_notice(tmp_path):
    soundfile.write(tmp_path / "a.wav", [0.5, 0.25], 44100)
    result = design_filter({"type": "coefficients", "file": tmp_path / "a.wav", "sample_rate": 48000}, 48000)
    assert result.taps.tolist() == [0.5, 0.25]
    assert "states another rate" in result.report.notices[0]


@pytest.mark.parametrize(("old", "new"), [(1, 48000), (999_999_937, 48000)])
def test_absurd_ratios_are_refused(old, new):
    with pytest.raises(DesignError, match="Check the rates"):
        moved([1.0, 0.5], old, new)

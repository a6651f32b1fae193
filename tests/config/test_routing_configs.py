import numpy as np
import pytest
from scipy.signal import freqz

from firstream import design_filter
from support.system import PROJECT

CONFIGS = PROJECT / "configs"


def gain_db(taps, hertz, rate):
    return 20 * np.log10(np.abs(freqz(taps, worN=np.array(hertz, float), fs=rate)[1]))


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_the_crossover_sums_to_a_pure_delay(rate):
    crossover = design_filter("two_way", rate, config=CONFIGS / "crossover.yaml")
    impulse = np.arange(len(crossover.taps)) == crossover.delay_frames
    for side, other in [(0, 1), (1, 0)]:
        woofer, tweeter = crossover.taps[:, side, side], crossover.taps[:, side, side + 2]
        np.testing.assert_allclose(woofer + tweeter, impulse, atol=1e-12)
        assert gain_db(woofer, np.arange(2700, 20000, 10), rate).max() < -90
        assert gain_db(tweeter, np.arange(1, 1300), rate).max() < -90
        assert not crossover.taps[:, side, [other, other + 2]].any()


def test_the_headphone_correction_follows_its_curve_without_delay():
    correction = design_filter("correction", 48000, config=CONFIGS / "headphones.yaml")
    hertz, wanted = np.loadtxt(CONFIGS / "headphones.csv", delimiter=",", skiprows=2).T
    np.testing.assert_allclose(gain_db(correction.taps, hertz, 48000), wanted - 5.5, atol=0.2)
    assert correction.delay_frames == 0


def test_crossfeed_is_dull_and_late_and_leaves_room_for_both_sides():
    taps = design_filter("speakerlike", 48000, config=CONFIGS / "headphones.yaml").taps
    near, far = taps[:, 0, 0], taps[:, 0, 1]
    difference = gain_db(far, [200, 4000], 48000) - gain_db(near, [200, 4000], 48000)
    np.testing.assert_allclose(difference, [-9, -25], atol=0.5)
    assert np.abs(far).argmax() - np.abs(near).argmax() >= 0.00025 * 48000
    assert (np.abs(np.fft.rfft(near, 1 << 16)) + np.abs(np.fft.rfft(far, 1 << 16))).max() < 1

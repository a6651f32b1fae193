"""Files that other programs wrote, against what NumPy and libsndfile make of them when told how."""

import re

import numpy as np
import pytest
import soundfile
from scipy.signal import freqz

from firstream import design_filter
from firstream.errors import UsageError
from firstream.formats.coefficients.reader import read_taps
from firstream.formats.curves import read_curve


@pytest.fixture
def coeffs(shared_data):
    return shared_data / "coeffs"


def gain_db(taps, hertz, rate=48000):
    return 20 * np.log10(np.abs(freqz(taps, worN=hertz, fs=rate)[1]))


def hex_words(path):
    words = re.findall(r"\b[0-9a-f]{4}(?=[,;])", path.read_text())
    return np.frombuffer(bytes.fromhex("".join(words)), ">i2") / 32768


def decimal_words(path):
    return np.array(path.read_text().split("=")[-1].split(","), float)


@pytest.mark.parametrize(
    ("name", "rate", "reference"),
    [
        ("autoeq_minimum_phase_44100Hz.wav", 44100, lambda path: soundfile.read(path)[0]),
        ("autoeq_minimum_phase_48000Hz.wav", 48000, lambda path: soundfile.read(path)[0]),
        ("brutefir_crosspath.txt", 44100, np.loadtxt),
        ("rephase_crossover_4096.dbl", 48000, np.fromfile),
        ("xilinx_matlab_radix16.coe", 48000, hex_words),
        ("xilinx_radix10.coe", 48000, decimal_words),
    ],
)
def test_taps_are_read_exactly(coeffs, name, rate, reference):
    assert np.array_equal(design_filter(coeffs / name, rate).taps, reference(coeffs / name))


def test_rews_text_and_wav_are_equal(coeffs):
    text, wav = (read_taps(coeffs / name) for name in ("rew_impulse_text.txt", "rew_impulse_f32.wav"))
    assert (text.sample_rate, text.taps.shape) == (wav.sample_rate, wav.taps.shape) == (96000, (262144, 1))
    assert np.array_equal(text.taps.astype(np.float32), wav.taps)


def test_a_coe_file_that_contradicts_itself_is_refused(coeffs):
    with pytest.raises(UsageError, match=r"coe:2: its radix is not 10, but it holds decimal fractions"):
        read_taps(coeffs / "xilinx_handmade_fullwidth_commas.coe")


def test_autoeqs_response_keeps_its_magnitude_at_another_rate(coeffs):
    path, hertz = coeffs / "autoeq_minimum_phase_44100Hz.wav", np.geomspace(50, 16000, 1000)
    wanted = gain_db(soundfile.read(path)[0][:, 0], hertz, 44100)
    assert np.abs(gain_db(design_filter(path, 48000).taps[:, 0], hertz) - wanted).max() < 0.001


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("autoeq_result.csv", {"delimiter": ",", "skiprows": 1, "usecols": (0, 5)}),
        ("bs468_target.txt", {"comments": "*"}),
        ("rew_v5.20_excess_phase.txt", {"comments": "*"}),
    ],
)
def test_curves_are_read_exactly_and_never_as_taps(coeffs, name, options):
    path = coeffs / "response" / name
    assert np.array_equal(read_curve(path).points, np.loadtxt(path, **options))
    with pytest.raises(UsageError, match="type: curve"):
        read_taps(path)


@pytest.mark.parametrize("name", ["autoeq_result.csv", "autoeq_GraphicEQ.txt"])
def test_autoeqs_curves_give_the_shape_of_its_own_filter(coeffs, name):
    hertz = np.geomspace(200, 10000, 200)
    ours = design_filter({"type": "curve", "file": coeffs / "response" / name}, 48000).taps
    theirs = soundfile.read(coeffs / "autoeq_minimum_phase_48000Hz.wav")[0][:, 0]
    assert np.std(gain_db(ours, hertz) - gain_db(theirs, hertz)) < 0.2

import numpy as np
import pytest
from scipy.signal import firwin

from firstream import FirstreamError, design_filter, filter_array
from support.filtered_files import convolved, noise

MODES = ["same", "causal", "full"]


@pytest.mark.parametrize("seed", range(30))
def test_any_lengths_equal_scipy(seed):
    chance = np.random.default_rng(seed)
    frames = chance.choice([1, 2, 255, 256, 257, 32_768, 65_536, 65_537, chance.integers(1, 150_000)])
    half = chance.standard_normal(chance.choice([1, 2, 50, 2048, 40_000]))
    taps = np.concatenate([half, half[::-1][seed % 2 :]])
    audio, mode = noise(frames, chance.integers(1, 4), seed), MODES[seed % 3]
    expected = convolved(audio, taps, mode, (len(taps) - 1) / 2)
    np.testing.assert_allclose(filter_array(audio, taps, mode), expected, atol=1e-10, strict=True)


def test_taps_without_symmetry_have_no_delay_to_take_out():
    assert filter_array([1.0, 0, 0, 0], [3, 2, 1]).tolist() == [3, 2, 1, 0]
    assert filter_array([0, 1.0, 0, 0], [1, 0, -1]).tolist() == [1, 0, -1, 0]


@pytest.mark.parametrize(("given", "result"), [("f4", "f4"), (">f4", "f4"), ("f8", "f8"), ("i2", "f8")])
def test_mono_stays_flat_and_floats_keep_their_type(given, result):
    audio, taps = noise(6000, level=1000).astype(given)[::2], firwin(101, 0.3)
    before = audio.copy()
    found = filter_array(audio[:, 0], taps)
    assert found.dtype == result and found.flags.c_contiguous and np.array_equal(audio, before)
    np.testing.assert_allclose(found, convolved(audio, taps, "same", 50)[:, 0], atol=2e-3)


def test_an_analytic_filter_gives_i_and_q_or_their_envelope():
    tone = 0.5 * np.cos(2 * np.pi * 1000 * np.arange(4000) / 8000)
    pair = filter_array(tone, design_filter("analytic", 8000))
    envelope = filter_array(
        tone, design_filter({"type": "analytic", "passband": 200, "output": "envelope"}, 8000)
    )
    assert pair.shape == (4000, 2) and envelope.shape == (4000,)
    np.testing.assert_allclose(
        pair[1000:3000, 1], 0.5 * np.sin(np.pi * np.arange(1000, 3000) / 4), atol=0.006
    )
    np.testing.assert_allclose(envelope[1000:3000], 0.5, atol=0.006)


@pytest.mark.parametrize("mode", MODES)
def test_nothing_in_gives_nothing_out(mode):
    assert filter_array(np.zeros((0, 2)), [1, 2, 1], mode).shape == (0, 2)


def test_a_bad_sample_counts_as_zero_and_is_reported(caplog):
    assert filter_array([1, np.nan, np.inf, 1], [2, 1]).tolist() == [2, 1, 0, 2]
    assert "2 NaN or infinite" in caplog.text


@pytest.mark.parametrize(
    ("audio", "taps", "mode", "cause"),
    [
        (np.zeros((2, 48_000)), [1], "same", "transpose"),
        (np.zeros(4, complex), [1], "same", "real numbers"),
        ([[1, 2], [3]], [1], "same", "ragged"),
        ([1.0], "speech-lowpass", "same", "design_filter"),
        ([1.0], [], "same", "shaped"),
        ([1.0], [1], "ful", "Did you mean 'full'"),
        (np.zeros((9, 3)), np.ones((5, 2)), "same", "2 channels"),
    ],
)
def test_a_wrong_call_names_its_cause(audio, taps, mode, cause):
    with pytest.raises(FirstreamError, match=cause):
        filter_array(audio, taps, mode)

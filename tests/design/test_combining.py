"""Imported taps, chains and matrices."""

import numpy as np
import pytest
from scipy import signal

from firstream import FirstreamError, design_filter
from support.responses import decibels, dense_gains

RATE = 48000


def values(taps, **keys):
    return {"type": "coefficients", "values": np.asarray(taps, float).tolist(), **keys}


def chain(*designs):
    return {"type": "chain", "designs": list(designs)}


def matrix(*routes, **keys):
    return {"type": "matrix", "routes": [{"from": a, "to": b, "design": d} for a, b, d in routes], **keys}


def dense_matrix(taps):
    return matrix(*((a, b, values(taps[:, a, b])) for a, b in np.ndindex(taps.shape[1:])))


@pytest.mark.parametrize(
    ("design", "delay"),
    [
        (values([1, 2, 1]), 1),
        (values([1, 2, -2, -1]), 1.5),
        (values([0.1, 0.5, 0.1000001]), 1),
        (values(np.array([10, 300, 11]) / 32768), 1),
        (values([1, 2, 1.01]), 0),
        (values([[1, 1], [2, 0], [1, -1]]), 1),
        (values([[1, 1], [2, 0], [1, 0]]), 0),
        (values([[1, 1], [2, 0], [1, 0]], channel=0), 1),
        (values([0, 0, -3, 1], delay_frames="peak"), 2),
        (values([1, 2, 1], delay_frames=0), 0),
    ],
)
def test_the_delay_of_imported_taps(design, delay):
    assert design_filter(design, RATE).delay_frames == delay


def test_a_late_peak_gets_a_notice():
    late = signal.unit_impulse(400, 100)
    assert "delay_frames: peak" in design_filter(values(late), RATE).report.notices[0]
    assert not design_filter(values(late, delay_frames=0), RATE).report.notices
    assert not design_filter(values(late[98:]), RATE).report.notices


def test_resampled_symmetric_taps_keep_their_delay_at_their_middle():
    built = design_filter(values(signal.firwin(101, 0.2), sample_rate=44100), RATE)
    middle = np.average(np.arange(len(built.taps)), weights=built.taps**2)
    assert built.delay_frames == pytest.approx(middle, abs=0.01)


def test_complex_taps_are_imported(tmp_path):
    original = design_filter("analytic", RATE)
    np.save(tmp_path / "iq.npy", original.taps * np.exp(0.3j))
    built = design_filter(tmp_path / "iq.npy", RATE)
    assert built.taps.dtype.kind == "c"
    assert built.delay_frames == original.delay_frames
    assert built.report.peak_gain_db == pytest.approx(original.report.peak_gain_db)


def test_a_chain_is_the_convolution_with_the_sum_of_the_delays():
    names = ("hum-50", "analytic", "speech-lowpass")
    parts, built = [design_filter(name, RATE) for name in names], design_filter(chain(*names), RATE)
    expected = signal.convolve(signal.convolve(parts[0].taps, parts[1].taps), parts[2].taps)
    np.testing.assert_allclose(built.taps, expected, atol=1e-14)
    assert built.delay_frames == sum(part.delay_frames for part in parts)
    assert built.report.meets_spec is True


def run(taps, audio):
    if taps.ndim == 3:
        return signal.fftconvolve(audio[:, :, None], taps, axes=0).sum(axis=1)
    return signal.fftconvolve(audio, taps.reshape(len(taps), -1), axes=0)


@pytest.mark.parametrize(
    "shapes",
    [
        [(5, 2), (4,), (6, 2)],
        [(5, 2), (4, 2, 3), (6, 3)],
        [(5,), (4, 2, 3), (3, 3, 2), (1, 2, 2)],
        [(4, 2, 1), (6, 3), (2, 3, 2)],
        [(2,), (3,), (4, 2, 1), (6, 3), (2,), (5, 3)],
    ],
)
def test_a_chain_of_channels_and_matrices_equals_running_them_in_turn(shapes):
    rng = np.random.default_rng(len(shapes))
    parts, audio = [rng.normal(size=shape) for shape in shapes], rng.normal(size=(30, 2))
    built = design_filter(
        chain(*(dense_matrix(p) | {"align": False} if p.ndim == 3 else values(p) for p in parts)), RATE
    )
    expected = audio
    for part in parts:
        expected = run(part, expected)
    np.testing.assert_allclose(run(built.taps, audio), expected, atol=1e-11)


def test_routes_are_padded_to_one_delay_and_add_up():
    routes = (0, 1, values([1, 2, 3, 2, 1])), (0, 1, "identity"), (1, 0, {"type": "delay", "frames": 1})
    built = design_filter(matrix(*routes), RATE)
    assert built.taps.shape == (5, 2, 2) and built.delay_frames == 2
    assert built.taps[:, 0, 1].tolist() == [1, 2, 4, 2, 1]
    assert built.taps[:, 1, 0].tolist() == [0, 0, 0, 1, 0]
    assert not built.report.notices
    unaligned = design_filter(matrix(*routes, align=False), RATE)
    assert unaligned.taps[:, 0, 1].tolist() == [2, 2, 3, 2, 1]
    assert unaligned.delay_frames == 0


def test_half_a_frame_is_warned_of():
    built = design_filter(matrix((0, 0, values([1, 1])), (0, 1, "identity")), RATE)
    assert "from 0 to 1 stays half a frame early" in built.report.notices[0]


def test_a_crossover_sums_flat():
    low, high = ({"type": kind, "cutoff": 2000, "taps": 255} for kind in ("lowpass", "highpass"))
    taps = design_filter(matrix((0, 0, low), (0, 1, high)), RATE).taps
    np.testing.assert_allclose(taps.sum(axis=(1, 2)), signal.unit_impulse(255, "mid"), atol=1e-15)


def test_the_peak_gain_of_a_matrix_adds_the_inputs_of_its_loudest_output():
    taps = np.random.default_rng(1).normal(size=(40, 2, 2))
    sums = [sum(dense_gains(taps[:, source, target], RATE)[1] for source in (0, 1)) for target in (0, 1)]
    assert design_filter(dense_matrix(taps), RATE).report.peak_gain_db == pytest.approx(
        decibels(np.max(sums)), abs=0.01
    )


def test_a_gain_on_one_part_does_not_vouch_for_another():
    assert design_filter(chain(values([1000], gain_db=0), "identity"), RATE).gain_stated
    assert not design_filter(chain(values([1000]), {"type": "identity", "gain_db": -1}), RATE).gain_stated


@pytest.mark.parametrize(
    ("design", "message", "key"),
    [
        (chain(values([[1, 2]]), values([[1, 2, 3]])), "takes 3 channel", ("designs", 1)),
        (chain({"type": "analytic", "output": "envelope"}, "identity"), "Put it last", ("designs", 0)),
        (chain("analytic", "analytic"), "gives I and Q", ("designs", 1)),
        (chain({"type": "lowpass", "cutoff": 30000}), "Nyquist", ("designs", 0, "cutoff")),
        (matrix((0, 0, "analytic")), "I and Q", ("routes", 0, "design")),
        (matrix((0, 0, values([[1, 2]]))), "`channel`", ("routes", 0, "design")),
        (matrix((2, 0, "identity"), inputs=2), "inputs is 2", ("routes", 0, "from")),
        (values([[1, 2]], channel=2), "count from 0", ("channel",)),
        (values([1, 2], delay_frames=2), "at most 1", ("delay_frames",)),
    ],
)
def test_parts_that_do_not_fit_are_named(design, message, key):
    with pytest.raises(FirstreamError, match=message) as refusal:
        design_filter(design, RATE)
    assert refusal.value.key == key

"""`correction`, on made-up speakers whose faults are known, and on real measurements."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from firstream import design_filter
from firstream.errors import UsageError
from support import biquads, rooms
from support.responses import decibels, response_at

RATE = 48000
HERTZ = np.geomspace(10, 22000, 1500)
MODE = {"type": "peak", "frequency": 120, "gain_db": 8, "q": 2}
DIP = {"type": "peak", "frequency": 2000, "gain_db": -4, "q": 1.5}


def points(*filters, level_db=0):
    return np.column_stack([HERTZ, level_db + decibels(biquads.response(filters, HERTZ, RATE))])


def impulse(*filters, rate=RATE):
    sections = np.vstack([biquads.sections(given, rate) for given in filters])
    return signal.sosfilt(sections, np.eye(1, rate // 4, 500)[0] / 4)


def correct(rate=RATE, **keys):
    return design_filter({"type": "correction", **keys}, rate)


def gains_db(built, *hertz):
    return decibels(response_at(built.taps, hertz, built.sample_rate))


def band_db(built, low_hz, high_hz):
    hertz, gains = biquads.spectrum(built.taps, built.sample_rate)
    return decibels(gains[(hertz >= low_hz) & (hertz <= high_hz)])


@pytest.mark.parametrize("phase", ["minimum", "linear"])
def test_it_undoes_a_peak_and_a_dip_whatever_the_level(phase):
    quiet, loud = (correct(points=points(MODE, DIP, level_db=level), phase=phase) for level in (-40, 85))
    np.testing.assert_allclose(quiet.taps, loud.taps, atol=1e-9)
    assert gains_db(loud, 120, 2000, 600, 10000) == pytest.approx([-8, 4, 0, 0], abs=0.35)
    assert loud.report.deviation_before_db > 2 and loud.report.deviation_after_db < 0.1
    assert loud.delay_frames == (0 if phase == "minimum" else len(loud.taps) // 2)
    assert f"{np.ceil(10 * loud.report.headroom_db) / 10:g} dB of headroom" in loud.report.notices[0]


def test_it_follows_a_target_from_points_or_a_file(tmp_path):
    (tmp_path / "house.txt").write_text("20 4\n200 0\n20000 -4\n")
    flat = [[10, 70], [22000, 70]]
    written = correct(points=flat, target=[[20, 4], [200, 0], ["20k", -4]])
    np.testing.assert_array_equal(written.taps, correct(points=flat, target=str(tmp_path / "house.txt")).taps)
    assert np.diff(gains_db(written, 63.2, 200, 2000)) == pytest.approx([-2, -2], abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"max_boost_db": 0, "ripple_db": 1}])
def test_it_is_flat_outside_its_range(keys):
    built = correct(points=points(MODE, DIP, MODE | {"frequency": 500}), range=[25, 500], **keys)
    assert np.abs([*band_db(built, 0, 25), *band_db(built, 500, 24000)]).max() <= 0.05
    assert gains_db(built, 120)[0] < -7.5


def test_bringing_a_whole_range_into_line_counts_as_a_gain():
    built = correct(points=[[20, 0], [400, 0], [500, 4], [2000, 4], [2500, 0], [20000, 0]], range=[600, 1800])
    assert gains_db(built, 1000)[0] == pytest.approx(-4, abs=0.06)
    assert built.report.deviation_before_db == pytest.approx(4, abs=0.01)
    assert built.report.deviation_after_db < 2 and not built.report.notices


def test_a_channel_that_gets_worse_is_named():
    # So loose a ripple_db is met by one tap, which turns everything down.
    step = [[20, 0, 0], [2500, 0, 0], [3000, 0, 3], [4000, 0, 3]]
    loose, tight = (correct(8000, points=step, max_boost_db=12, ripple_db=limit) for limit in (3, 0.05))
    assert "takes channel 1 further from the target" in loose.report.notices[0]
    assert not tight.report.notices


@pytest.mark.parametrize("max_boost_db", [0, 2.5, 6])
def test_it_never_boosts_past_the_limit(max_boost_db):
    built = correct(points=points(MODE, DIP | {"gain_db": -14, "q": 1}), max_boost_db=max_boost_db)
    assert max_boost_db - 0.11 <= band_db(built, 0, 24000).max() <= max_boost_db


@pytest.mark.parametrize(("depth_db", "q"), [(-30, 5), (-20, 4), (-20, 30), (-12, 8)])
def test_it_leaves_a_narrow_null_alone(tmp_path, depth_db, q):
    null = {"type": "peak", "frequency": 300, "gain_db": depth_db, "q": q}
    soundfile.write(tmp_path / "seat.wav", impulse(null), RATE, "FLOAT")
    for source in ({"points": points(null)}, {"measurement": str(tmp_path / "seat.wav")}):
        assert band_db(correct(**source), 270, 330).max() < 1.5


@pytest.mark.parametrize("keys", [{}, {"range": [15, 20000]}])
@pytest.mark.parametrize(("corner_hz", "order"), [(60, 2), (60, 4), (25, 4), (2000, 2)])
def test_it_does_not_boost_a_roll_off(corner_hz, order, keys):
    slopes = [
        {"type": "highpass", "frequency": corner_hz, "order": order},
        {"type": "lowpass", "frequency": 12000},
    ]
    measured = points(*slopes)
    built = correct(points=measured[measured[:, 0] >= 20], **keys)
    assert max(band_db(built, 0, 0.9 * corner_hz).max(), band_db(built, 13000, 24000).max()) <= 0.05


def test_late_ringing_counts_in_the_bass_but_not_in_the_treble(tmp_path):
    seconds = np.arange(RATE) / RATE
    burst = np.exp(-(((seconds - 0.08) / 0.015) ** 2)) / 3000
    samples = np.eye(1, RATE)[0] / 2 + burst * (
        np.cos(2 * np.pi * 50 * seconds) + 8 * np.cos(8000 * np.pi * seconds)
    )
    soundfile.write(tmp_path / "seat.wav", samples, RATE, "FLOAT")
    bass_db, treble_db = gains_db(correct(measurement=str(tmp_path / "seat.wav")), 50, 4000)
    assert bass_db < -2 and abs(treble_db) < 0.05


def test_reverberation_does_not_hide_a_broad_dip(tmp_path):
    room = (
        np.random.default_rng(0).normal(size=RATE // 2) * np.exp(-np.arange(RATE // 2) / (0.06 * RATE)) / 40
    )
    room[0] = 1
    samples = signal.fftconvolve(room, impulse(DIP | {"gain_db": -5, "q": 0.8}))
    soundfile.write(tmp_path / "seat.wav", samples, RATE, "FLOAT")
    built = correct(measurement=str(tmp_path / "seat.wav"))
    hertz, in_dip = rooms.steps(1000, 4000), rooms.steps(1500, 2700)
    measured_db = rooms.smoothed_db(hertz, rooms.windowed_powers(samples, RATE, hertz), in_dip)
    lacking_db = built.report.prediction.channels[0].level_db - measured_db
    assert lacking_db.min() > 1 and gains_db(built, *in_dip) == pytest.approx(lacking_db, abs=0.3)


def test_seats_are_averaged_by_power_at_one_level(tmp_path):
    soundfile.write(tmp_path / "seat1.wav", impulse(MODE, rate=44100), 44100, "FLOAT")
    np.savetxt(tmp_path / "seat2.frd", points(MODE | {"gain_db": 0}, level_db=75))
    built = correct(measurement=[str(tmp_path / "seat1.wav"), str(tmp_path / "seat2.frd")])
    assert gains_db(built, 120)[0] == pytest.approx(-10 * np.log10((10**0.8 + 1) / 2), abs=0.3)


def test_each_channel_of_a_stereo_measurement_gets_its_own_filter(tmp_path):
    soundfile.write(tmp_path / "seat.wav", np.column_stack([impulse(MODE), impulse(DIP) / 2]), RATE, "FLOAT")
    levels_db = gains_db(correct(measurement=str(tmp_path / "seat.wav")), 120, 2000)
    np.testing.assert_allclose(levels_db, [[-8, 0], [0, 4]], atol=0.35)


def test_it_comes_closer_to_the_target_than_autoeq(shared_data):
    path = shared_data / "coeffs/response/autoeq_result.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)
    table = table[(table["frequency"] >= 100) & (table["frequency"] <= 8000)]
    built = correct(measurement=str(path), target=str(path))
    left_db = table["error_smoothed"] + decibels(
        signal.freqz(built.taps, worN=table["frequency"], fs=RATE)[1]
    )
    assert np.std(left_db) < np.std(table["equalized_smoothed"] - table["target"]) < 0.97
    assert band_db(built, 0, 50).max() <= 0.05


def test_a_woofer_in_db_spl_keeps_its_nulls_and_its_roll_off(shared_data):
    built = correct(measurement=str(shared_data / "eq/rew_rta_woofer.txt"))
    assert max(*gains_db(built, 145, 160, 460), band_db(built, 2000, 24000).max()) <= 0.05
    assert gains_db(built, 97)[0] < -7
    hertz, (channel,) = np.array(built.report.prediction.frequency_hz), built.report.prediction.channels
    in_range = (hertz >= channel.range_hz[0]) & (hertz <= channel.range_hz[1])
    before, after = np.array([channel.measurement_db, channel.predicted_db])[:, in_range]
    assert np.std(after) < 0.7 * np.std(before)


@pytest.mark.parametrize(
    ("name", "phase"),
    [
        ("coeffs/rew_impulse_f32.wav", "minimum"),
        ("speech/room_ir_seminar_binaural.wav", "minimum"),
        ("speech/room_ir_seminar_binaural.wav", "linear"),
    ],
)
def test_convolving_a_real_response_gives_what_was_predicted(shared_data, name, phase):
    samples, rate = soundfile.read(shared_data / name, always_2d=True)
    built = correct(rate, measurement=str(shared_data / name), phase=phase)
    results = signal.fftconvolve(samples, built.taps.reshape(len(built.taps), -1), axes=0)
    prediction, hertz = built.report.prediction, rooms.steps(17, 20000)
    reported = np.array(prediction.frequency_hz)
    for result, channel in zip(results.T, prediction.channels, strict=True):
        powers = rooms.windowed_powers(result, rate, hertz)
        errors_db = (
            rooms.smoothed_db(hertz, powers, reported[reported >= 20])
            - np.array(channel.predicted_db)[reported >= 20]
        )
        assert np.abs(errors_db).max() <= 0.1
        in_range = hertz[(hertz >= channel.range_hz[0]) & (hertz <= channel.range_hz[1])]
        left_db = rooms.smoothed_db(hertz, powers, in_range) - channel.level_db
        assert np.sqrt(np.mean(left_db**2)) == pytest.approx(channel.deviation_after_db, abs=0.02)


def test_a_room_is_flatter_with_no_window_too(shared_data):
    path = shared_data / "speech/room_ir_seminar_binaural.wav"
    samples, rate = soundfile.read(path)
    results = signal.fftconvolve(samples, correct(rate, measurement=str(path)).taps, axes=0)
    # The room was measured with a hand clap, which rolls off beyond these in at least one ear.
    hertz = rooms.steps(2000, 7000)
    for before, after in zip(samples.T, results.T, strict=True):
        assert np.std(rooms.steady_db(after, rate, hertz)) < 0.75 * np.std(
            rooms.steady_db(before, rate, hertz)
        )


def test_refusals_name_the_cause_and_the_key(tmp_path):
    soundfile.write(tmp_path / "half.wav", np.column_stack([impulse(MODE), 0 * impulse(MODE)]), RATE, "FLOAT")
    (tmp_path / "preset.txt").write_text("Preamp: -3 dB\n")
    (tmp_path / "time.txt").write_text("0.001 1\n0.002 0.5\n0.003 0.2\n")
    for keys, message, key in (
        ({"measurement": str(tmp_path / "half.wav")}, "silent channel", ("measurement",)),
        ({"measurement": [str(tmp_path / "half.wav"), "gone.wav"]}, "cannot read", ("measurement", 1)),
        ({"measurement": str(tmp_path / "preset.txt")}, "type: eq", ("measurement",)),
        ({"measurement": str(tmp_path / "time.txt")}, "nothing to correct", ("measurement",)),
        ({"points": [[20, 0], [200, 0]], "target": "gone.txt"}, "cannot read", ("target",)),
        ({"points": [[20, 0], [200, 0]], "range": [300, 500]}, "range is empty", ("range",)),
        ({"points": [[20, 0], [200, 0]], "range": [500, 300]}, "rising", ("range",)),
    ):
        with pytest.raises(UsageError, match=message) as refusal:
            correct(**keys)
        assert refusal.value.key == key


def test_headroom_is_not_asked_for_once_an_outer_design_provides_it():
    boost = {"type": "correction", "points": points(DIP)}
    for outer in (
        {"type": "chain", "designs": [boost]},
        {"type": "matrix", "routes": [{"from": 0, "to": 0, "design": boost}]},
    ):
        assert "of headroom" in design_filter(outer, RATE).report.notices[0]
        assert design_filter(outer | {"gain_db": -5}, RATE).report.notices == ()


def test_a_range_where_the_speaker_does_not_play_is_explained():
    tweeter = points(*[{"type": "highpass", "frequency": 2000, "q": 0.707}] * 2)
    built = correct(points=tweeter, range=[25, 300])
    assert np.abs(band_db(built, 20, 20_000)).max() < 0.01
    assert "is not corrected" in built.report.notices[0]
    assert not any(
        "not corrected" in text for text in correct(points=tweeter, range=[25, 9000]).report.notices
    )

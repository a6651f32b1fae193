import io
import os

import numpy as np
import pytest
import soundfile

from firstream.errors import FirstreamError, UsageError
from firstream.formats.coefficients.reader import read_taps
from support.mutation import mutations

TAPS = np.array([0.25, -0.5, 0.0625, -1.0])


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def audio(container, subtype="PCM_24", frames=2000):
    taps = np.random.default_rng(2).integers(-(2**14), 2**14, (frames, 2)) / 2**15
    file = io.BytesIO()
    soundfile.write(file, taps, 44100, subtype, format=container)
    return taps, file.getvalue()


def read(path, content, sample_format=None):
    path.write_bytes(content)
    return read_taps(path, sample_format)


@pytest.mark.parametrize(
    ("name", "sample_format", "content"),
    [
        ("a.DBL", None, TAPS.astype("<f8").tobytes()),
        ("a.f32", None, TAPS.astype("<f4").tobytes()),
        ("a.dbl", "float32", TAPS.astype("<f4").tobytes()),
        ("a.raw", "int16", (TAPS * 2**15).astype("<i2").tobytes()),
        ("a.pcm", "int24", b"".join(int(tap * 2**23).to_bytes(3, "little", signed=True) for tap in TAPS)),
        ("a.bin", "int32", (TAPS * 2**31).astype("<i4").tobytes()),
        ("a.npy", None, npy(TAPS.astype(">f4"))),
        ("a.npy", None, npy(TAPS[np.newaxis])),
        ("a.npy", None, npy((TAPS * 2**15).astype(np.int16))),
        ("no suffix", None, npy(TAPS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_binary_taps(tmp_path, name, sample_format, content):
    assert np.array_equal(read(tmp_path / name, content, sample_format).taps, TAPS[:, np.newaxis])


def test_samples_that_happen_to_be_printable_are_not_text(tmp_path):
    boxcar, ramp = np.full(50, 0.2, "<f4"), np.arange(40, 90, dtype="<i2")
    assert np.array_equal(read(tmp_path / "a.raw", boxcar.tobytes(), "float32").taps[:, 0], boxcar)
    assert np.array_equal(read(tmp_path / "a.raw", ramp.tobytes(), "int16").taps[:, 0], ramp / 2**15)
    with pytest.raises(UsageError, match="Give `format`"):
        read(tmp_path / "a.raw", boxcar.tobytes())


def test_npy_keeps_its_order_and_its_complex_values(tmp_path):
    taps = np.asfortranarray(np.arange(6).reshape(3, 2) * (1 + 2j))
    assert np.array_equal(read(tmp_path / "a.npy", npy(taps)).taps, taps)
    assert read(tmp_path / "a.npy", npy([1, 2, 1])).taps.ravel().tolist() == [1, 2, 1]


@pytest.mark.parametrize("container", ["WAV", "FLAC", "AIFF"])
def test_audio_responses_are_read_whole_or_not_at_all(tmp_path, container):
    taps, content = audio(container)
    stored = read(tmp_path / "response", content)
    assert np.array_equal(stored.taps, taps)
    assert stored.sample_rate == 44100
    for length in (20, 44, len(content) // 2, len(content) - 7):
        with pytest.raises(UsageError, match="saved completely"):
            read(tmp_path / f"response.{container}", content[:length])


def test_a_wav_that_is_still_being_written_is_refused(tmp_path):
    with soundfile.SoundFile(tmp_path / "a.wav", "w", 48000, 1) as file:
        file.write(np.full(5000, 0.1))
        with pytest.raises(UsageError, match="saved completely"):
            read_taps(tmp_path / "a.wav")
    assert len(read_taps(tmp_path / "a.wav").taps) == 5000


@pytest.mark.parametrize(
    ("name", "sample_format", "content", "cause"),
    [
        ("a.raw", None, TAPS.tobytes(), "Give `format`"),
        ("a.bin", None, np.random.default_rng(3).normal(size=999).astype("<f4").tobytes(), "Give `format`"),
        ("a.dbl", None, TAPS.tobytes()[:-3], "no multiple"),
        ("a.dbl", None, np.array([1, np.nan]).tobytes(), "non-finite"),
        ("a.raw", "float32", np.random.default_rng(3).normal(size=99).tobytes(), "Is `format` right"),
        ("a.npy", None, npy(TAPS)[:-8], "saved completely"),
        ("a.npy", None, npy(TAPS).replace(b"(4,), }" + b" " * 12, b"(4000000000000,), }"), "fewer than"),
        ("a.npy", None, npy(np.array([{}, {}])), "no plain numbers"),
        ("a.npy", None, npy(np.array([0, 1, np.inf])), "tap 2"),
        ("a.npy", None, npy(np.ones((300, 300))), "limits"),
        ("a.wav", None, audio("WAV", frames=0)[1], "saved completely"),
        ("a.mat", None, b"MATLAB 5.0 MAT-file" + bytes(200), "MATLAB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_binary_files_name_the_cause(tmp_path, name, sample_format, content, cause):
    with pytest.raises(UsageError, match=cause):
        read(tmp_path / name, content, sample_format)


def test_only_regular_files_of_a_limited_size_are_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge.dbl").open("wb") as file:
        file.truncate(1 << 30)
    for name, cause in [("pipe", "not a regular file"), (".", "directory"), ("huge.dbl", "320 MiB")]:
        with pytest.raises(UsageError, match=cause):
            read_taps(tmp_path / name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.npy", "a.dbl", "a.f32", "a.wav", "a.flac"])
def test_damaged_binary_gives_finite_taps_or_our_error(tmp_path, name):
    originals = {
        "a.npy": npy(TAPS),
        "a.wav": audio("WAV", "FLOAT", 8)[1],
        "a.flac": audio("FLAC", frames=8)[1],
    }
    for damaged in mutations(originals.get(name, TAPS.tobytes()), 300, seed=name):
        try:
            assert np.isfinite(read(tmp_path / name, damaged).taps).all()
        except FirstreamError as error:
            assert name in str(error)

"""Headers as programs really leave them, from files and through pipes."""

import io
import os
import random
import struct
import subprocess
import threading
from contextlib import suppress

import numpy as np
import pytest
import soundfile

from firstream import FirstreamError
from firstream.formats.audio.reader import open_audio
from support.filtered_files import noise, write_noise
from support.system import require
from support.wav_bytes import chunk, damaged, fmt, pcm16, read_all, riff

AUDIO = pcm16(2500, 2)
DATA = AUDIO.tobytes()
NOTE = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"a title\0"))
EMPTY_DS64 = chunk(b"ds64", bytes(28))


@pytest.fixture(params=["file", "pipe"])
def read_bytes(request, tmp_path):
    def through_file(content):
        (tmp_path / "in.wav").write_bytes(content)
        return read_all(tmp_path / "in.wav")

    def through_pipe(content):
        reading, writing = os.pipe()

        def feed():
            with suppress(BrokenPipeError), os.fdopen(writing, "wb") as pipe:
                pipe.write(content)

        feeder = threading.Thread(target=feed)
        feeder.start()
        try:
            return read_all(f"/dev/fd/{reading}")
        finally:
            os.close(reading)
            feeder.join()

    return through_file if request.param == "file" else through_pipe


WHOLE_FILES = {
    "plain": riff(fmt(2), chunk(b"data", DATA), NOTE),
    "length 0": riff(fmt(2), chunk(b"data", DATA, 0), size=0),
    "length 0 in an otherwise right header": riff(fmt(2), chunk(b"data", DATA, 0), size=36),
    "ffmpeg's pipe": riff(fmt(2), NOTE, chunk(b"data", DATA, 0xFFFFFFFF), size=0xFFFFFFFF),
    "SoX's pipe": riff(fmt(2), chunk(b"data", DATA, 0x7FFFF000), size=0x7FFFF024),
    "arecord's pipe": riff(fmt(2), chunk(b"data", DATA, 0x80000000), size=0x80000024),
    "RF64 pipe": b"RF64" + riff(EMPTY_DS64, fmt(2), chunk(b"data", DATA, 0xFFFFFFFF), size=0xFFFFFFFF)[4:],
    "wrong RIFF size": riff(fmt(2), chunk(b"data", DATA), size=12),
    "odd chunk": riff(fmt(2), chunk(b"note", b"odd"), chunk(b"data", DATA)),
    "odd chunk without its pad": riff(chunk(b"note", b"odd")[:-1], fmt(2), chunk(b"data", DATA)),
    "odd chunk with rubbish for a pad": riff(
        chunk(b"note", b"odd")[:-1] + b"x", fmt(2), chunk(b"data", DATA)
    ),
    "ID3v1 after the end": riff(fmt(2), chunk(b"data", DATA)) + b"TAGa title".ljust(128, b"\0"),
    "zeros after the end": riff(fmt(2), chunk(b"data", DATA)) + bytes(500),
    "12 bits in 16": riff(fmt(2, bits=12), chunk(b"data", DATA)),
    "extensible": riff(fmt(2, mask=3), chunk(b"data", DATA)),
}


@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_whole_audio_is_read_without_a_warning(read_bytes, kind):
    samples, warnings = read_bytes(WHOLE_FILES[kind])
    assert np.array_equal(samples, AUDIO / 32768)
    assert warnings == []


def test_an_empty_data_chunk_is_not_mistaken_for_an_unknown_length(read_bytes):
    samples, warnings = read_bytes(riff(fmt(2), chunk(b"data", b""), NOTE))
    assert samples.shape == (0, 2) and warnings == []


def test_truncation_inside_a_frame_gives_both_lengths(read_bytes):
    samples, [warning] = read_bytes(riff(fmt(2), chunk(b"data", DATA))[: 44 + 4 * 1200 + 3])
    assert np.array_equal(samples, AUDIO[:1200] / 32768)
    assert "truncated" in warning and "2500 frames" in warning and "1200" in warning


def test_audio_past_a_stale_header_is_not_dropped_in_silence(read_bytes):
    samples, [warning] = read_bytes(riff(fmt(2), chunk(b"data", DATA[:400])) + DATA[400:])
    assert len(samples) == 100 and "left out" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html>Not found</html>" * 20, "not audio"),
        (riff(fmt()), "no data chunk"),
        (riff(chunk(b"data", DATA)), "fmt chunk is missing"),
        (riff(fmt(channels=0), chunk(b"data", DATA)), "0 channels"),
        (riff(fmt(rate=0), chunk(b"data", DATA)), "sample rate of 0"),
        (riff(fmt(tag=0x2000), chunk(b"data", DATA)), "0x2000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(read_bytes, content, cause):
    with pytest.raises(FirstreamError, match=cause):
        read_bytes(content)


def test_a_size_that_wrapped_past_4_gb_is_unwrapped(tmp_path):
    path = tmp_path / "long.wav"
    path.write_bytes(riff(fmt(2), chunk(b"data", DATA)))
    os.truncate(path, 44 + len(DATA) + 2**32)  # A hole, which takes no room.
    with open_audio(path) as reader:
        assert (reader.frames, reader.warnings) == (2500 + 2**30, [])


@pytest.mark.parametrize("endian", ["LITTLE", "BIG"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_samples_equal_libsndfiles(tmp_path, subtype, endian):
    stored = write_noise(tmp_path / "in.wav", 1001, 3, subtype=subtype, endian=endian)
    assert np.array_equal(read_all(tmp_path / "in.wav")[0], stored)


@pytest.mark.parametrize("tag", [6, 7], ids=["A-law", "u-law"])
def test_every_g711_code_equals_libsndfiles(read_bytes, tag):
    content = riff(fmt(bits=8, tag=tag), chunk(b"data", bytes(range(256))))
    assert np.array_equal(read_bytes(content)[0][:, 0], soundfile.read(io.BytesIO(content))[0])


@pytest.mark.parametrize(
    ("suffix", "subtype"), [("mp3", "MPEG_LAYER_III"), ("ogg", "OPUS"), ("flac", "PCM_24")]
)
def test_compressed_audio_read_in_pieces_equals_it_read_at_once(tmp_path, read_bytes, suffix, subtype):
    stored = write_noise(tmp_path / f"source.{suffix}", 20_000, 2, 48_000, subtype)
    samples, warnings = read_bytes((tmp_path / f"source.{suffix}").read_bytes())
    np.testing.assert_allclose(samples, stored, atol=1e-6)
    assert warnings == []


@pytest.mark.parametrize("suffix", ["flac", "aiff", "au", "w64", "caf", "nist", "ogg", "mp3"])
def test_other_truncated_formats_are_read_as_far_as_they_go(tmp_path, suffix):
    path = tmp_path / f"in.{suffix}"
    stored = write_noise(path, 60_000, 2, 44_100, subtype=None)
    os.truncate(path, path.stat().st_size * 2 // 3)
    samples, [warning] = read_all(path)
    assert 20_000 < len(samples) <= 40_000
    np.testing.assert_allclose(samples, stored[: len(samples)], atol=1e-6)
    assert "truncated" in warning and str(len(samples)) in warning
    assert "60000" in warning or suffix == "ogg"  # Ogg states its length only at the end.


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("encoding", ["ima-adpcm", "ms-adpcm"])
def test_adpcm_keeps_its_true_length(tmp_path, encoding, channels):
    write_noise(tmp_path / "in.wav", 3001, channels)
    subprocess.run([require("sox", "sox"), "in.wav", "-e", encoding, "coded.wav"], cwd=tmp_path, check=True)
    assert len(read_all(tmp_path / "coded.wav")[0]) == 3001


@pytest.mark.parametrize("name", ["coded.mp3", "coded.wav"])
def test_an_mp3_without_an_index_is_read_to_its_end(tmp_path, name):
    """A loud start makes libsndfile guess a small part of the length, and it stops there."""
    soundfile.write(tmp_path / "in.wav", np.vstack([noise(9000), np.zeros((90_000, 1)), noise(1000)]), 44_100)
    encoding = ["-c:a", "libmp3lame", "-q:a", "2", *(["-write_xing", "0"] if name.endswith("mp3") else [])]
    command = [require("ffmpeg", "ffmpeg"), "-v", "error", "-i", "in.wav", *encoding, name]
    subprocess.run(command, cwd=tmp_path, check=True)
    samples, warnings = read_all(tmp_path / name)
    assert 100_000 <= len(samples) < 103_000 and samples[-3000:].std() > 0.03
    assert warnings == []


def test_a_caf_with_an_impossible_chunk_is_refused(tmp_path):
    """libsndfile crashes on it, if it is not told the file's true size."""
    with soundfile.SoundFile(path := tmp_path / "in.caf", "w", 8000, 1) as file:
        file.title = "abc"
        file.write(noise(900))
    path.write_bytes(path.read_bytes().replace(b"info\0\0\0\0\0", b"info\0\0\0\0\xdf"))
    with pytest.raises(FirstreamError, match="damaged"):
        read_all(path)


def test_a_fact_chunk_that_is_plainly_wrong_cuts_nothing(tmp_path):
    soundfile.write(tmp_path / "in.wav", noise(3001, 2), 8000, "IMA_ADPCM")
    content = (tmp_path / "in.wav").read_bytes()
    at = content.index(b"fact") + 8
    (tmp_path / "in.wav").write_bytes(content[:at] + struct.pack("<I", 1500) + content[at + 4 :])
    assert len(read_all(tmp_path / "in.wav")[0]) >= 3001


def test_damaged_headers_raise_nothing_but_firstream_errors(read_bytes):
    chance, read, refused = random.Random(5), 0, 0
    seeds = [content[:300] for content in WHOLE_FILES.values()]
    for subtype in ("PCM_U8", "PCM_24", "DOUBLE", "ALAW", "IMA_ADPCM", "MS_ADPCM", "GSM610"):
        soundfile.write(file := io.BytesIO(), noise(400), 8000, subtype, format="WAV")
        seeds.append(file.getvalue())
    for _ in range(1500):
        try:
            read_bytes(damaged(chance.choice(seeds), chance))
            read += 1
        except FirstreamError:
            refused += 1
    assert read > 300 and refused > 300

import subprocess

import numpy as np
import pytest
import soundfile

from firstream import design_filter, filter_array
from firstream.errors import FirstreamError, UsageError
from firstream.formats.export import export_filter
from support.system import require

LOWPASS = {"type": "lowpass", "cutoff": 1000, "taps": 31}
DESIGNS = {
    "linear": LOWPASS,
    "minimum": LOWPASS | {"phase": "minimum"},
    "late": {"type": "coefficients", "values": [0.1, 1e-300, 1.5, -0.3], "delay_frames": 2},
    "whole numbers": {"type": "coefficients", "values": [1, 2, 3]},
    "channels": {"type": "coefficients", "values": [[0, 0.5], [1, 0.25], [2, 0.1]], "delay_frames": 1},
    "complex": {"type": "analytic", "passband": 1000},
    "matrix": {"type": "matrix", "routes": [{"from": 0, "to": 2, "design": LOWPASS}, {"from": 1, "to": 0}]},
}
SINGLE = ["linear", "minimum", "late", "whole numbers"]


@pytest.mark.parametrize(
    ("name", "suffix"),
    [(name, suffix) for name in DESIGNS for suffix in (".WAV", ".csv", ".txt", ".npy")]
    + [(name, ".dbl") for name in SINGLE],
)
def test_an_export_reads_back_the_same(tmp_path, caplog, name, suffix):
    original = design_filter(DESIGNS[name], 8000)
    export_filter(original, tmp_path / f"out{suffix}")
    again = design_filter(tmp_path / f"out{suffix}", 8000)
    assert again.taps.dtype == original.taps.dtype
    assert np.array_equal(again.taps, original.taps)
    if suffix in (".WAV", ".csv"):
        assert again.delay_frames == original.delay_frames
        assert "resampled from 8000 Hz" in str(design_filter(tmp_path / f"out{suffix}", 16000).report.notices)
    elif again.delay_frames != original.delay_frames:
        assert f"delay_frames: {original.delay_frames:g}" in caplog.text


def test_other_programs_read_the_same_numbers(tmp_path):
    original = design_filter(LOWPASS, 8000)
    readers = {
        "a.wav": lambda path: soundfile.read(path)[0],
        "a.csv": lambda path: np.loadtxt(path, delimiter=","),
        "a.npy": np.load,
        "a.dbl": np.fromfile,
        # As strict as CamillaDSP: every line is one number.
        "a.txt": lambda path: [float(line) for line in path.read_text().splitlines()],
    }
    for name, read in readers.items():
        export_filter(original, tmp_path / name)
        assert np.array_equal(read(tmp_path / name), original.taps)


def test_sox_fir_agrees_with_us(tmp_path):
    sox = require("sox", "sox")
    lowpass = design_filter("speech-lowpass", 16000)
    export_filter(lowpass, tmp_path / "taps.txt")
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, 8000).astype(np.float32)
    soundfile.write(tmp_path / "in.wav", noise, 16000, "FLOAT")
    subprocess.run([sox, "in.wav", "out.wav", "fir", "taps.txt"], cwd=tmp_path, check=True)
    ours = filter_array(noise.astype(np.float64), lowpass)
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], ours, atol=2e-7)


@pytest.mark.parametrize(
    ("name", "stem", "prefix"),
    [
        ("late", "int", "int"),
        ("matrix", '2 way*\\\n#error "ü" ??)', "filter_2_way_error"),
        ("complex", "滤波", "filter"),
    ],
)
@pytest.mark.parametrize("language", [("c", "c99"), ("c++", "c++17")], ids=["c", "c++"])
def test_a_compiler_gets_the_same_taps_whatever_the_name(tmp_path, name, stem, prefix, language):
    original = design_filter(DESIGNS[name], 8000)
    export_filter(original, tmp_path / f"{stem}.h")
    (tmp_path / f"{stem}.h").rename(tmp_path / "taps.h")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "taps.h"\n#include "taps.h"\nint main(void) {\n'
        f"fwrite({prefix}_taps, sizeof {prefix}_taps, 1, stdout);\n"
        f"return {prefix.upper()}_SAMPLE_RATE != 8000; }}\n"
    )
    flags = ["-x", language[0], f"-std={language[1]}", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run([require("cc", "gcc"), *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"]) == original.taps.tobytes()


def test_a_refused_export_changes_nothing(tmp_path):
    stereo, path = design_filter(DESIGNS["channels"], 8000), tmp_path / "a.dbl"
    path.write_text("mine")
    for target, force, message in [
        (path, False, "--force"),
        (path, True, "one real channel"),
        ("a.mat", True, ".csv"),
    ]:
        with pytest.raises(UsageError, match=message):
            export_filter(stereo, tmp_path / target, force=force)
    with pytest.raises(FirstreamError, match="cannot write"):
        export_filter(stereo, tmp_path / "missing" / "a.wav")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.dbl", "mine")]
    export_filter(design_filter("identity", 8000), path, force=True)
    assert np.fromfile(path).tolist() == [1]


def test_a_cut_off_or_newer_export_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    export_filter(design_filter(LOWPASS, 8000), path)
    text = path.read_text()
    for changed, message in [
        (text[:400], "saved completely"),
        (text.replace("filter 1:", "filter 2:"), "newer"),
    ]:
        path.write_text(changed)
        with pytest.raises(UsageError, match=message):
            design_filter(path, 8000)

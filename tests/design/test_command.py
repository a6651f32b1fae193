"""`firstream design`, and its plots."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from firstream import design_filter
from firstream.plots.figure import draw_figure, save_plot
from firstream.plots.trace import Subject
from support.system import FIRSTREAM, firstream

THIN = "{type: highpass, passband: 2500, stopband: 1500, method: equiripple, phase: minimum}"


def test_the_table_compares_designs(tmp_path):
    result = firstream("design", "speech-highpass", THIN, "--rate", "44.1k", "--plot", tmp_path / "two.png")
    rows = {row[0]: row[1:] for row in (re.split(r"\s{2,}", line) for line in result.stdout.splitlines())}
    assert rows["taps"] == [
        str(len(design_filter(design, 44100).taps)) for design in ("speech-highpass", THIN)
    ]
    assert rows["specification"] == ["met", "met"]
    assert rows["delay saved"][0] == "-" and rows["delay saved"][1].endswith("ms")
    assert (tmp_path / "two.png").read_bytes().startswith(b"\x89PNG")
    assert not result.stderr


def test_json_and_export_with_a_config(tmp_path):
    (tmp_path / "c.yaml").write_text("designs:\n  voice: {type: lowpass, cutoff: 3k}\n")
    arguments = ("design", "voice", "-c", "c.yaml", "--rate", 48000, "--json", "--export", "voice.txt")
    expected = design_filter("type: lowpass, cutoff: 3k", 48000)
    assert json.loads(firstream(*arguments, cwd=tmp_path).stdout) == {
        "design": "voice",
        **expected.report.as_dict(),
    }
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "voice.txt"), expected.taps)
    assert "--force" in firstream(*arguments, cwd=tmp_path, expect=2).stderr
    firstream(*arguments, "--force", cwd=tmp_path)


def test_notices_go_to_standard_error():
    result = firstream("design", "identity", "{type: coefficients, values: [0]}", "--rate", 8000, "--json")
    assert [report["taps"] for report in json.loads(result.stdout)] == [1, 1]
    assert "design 2: every tap is 0" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("speech-lowpass", "--rate", 4000), 2, "Nyquist"),
        (("identity", "--rate", "nan"), 2, "--rate"),
        (("identity", "--rate", 8000, "--plot", "a.bmp"), 2, ".png, .svg or .pdf"),
        (("identity", "identity", "--rate", 8000, "--export", "a.txt"), 2, "one filter"),
        (("identity", "--rate", 8000, "--plot", "missing/a.png"), 1, "cannot write"),
    ],
)
def test_wrong_calls(arguments, code, message, tmp_path):
    result = firstream("design", *arguments, expect=code, cwd=tmp_path)
    assert message in result.stderr and not result.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("design", "name", "start"),
    [
        ("analytic", "a.svg", b"<?xml"),
        ("type: differentiator", "a.PDF", b"%PDF"),
        ("type: coefficients, values: [0]", "a.png", b"\x89PNG"),
        ("type: matrix, routes: [{from: 0, to: 1, design: hum-50}, {from: 1, to: 0}]", "a.png", b"\x89PNG"),
    ],
)
def test_plots_of_every_shape_and_format(design, name, start, tmp_path):
    save_plot([Subject(r"$\oops$ 低通", design_filter(design, 8000))], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_plot_shows_the_response_its_mask_and_its_delay():
    built = design_filter("speech-lowpass", 8000)
    magnitude, detail, timing, impulse = draw_figure([Subject("speech", built)]).axes
    hertz, levels = magnitude.lines[0].get_data()
    assert levels[hertz >= 2150].max() == pytest.approx(-built.report.attenuation_db, abs=0.3)
    assert [[2150, -80], [4000, -80]] in [line.get_xydata().tolist() for line in magnitude.lines]
    assert built.report.ripple_db < detail.get_ylim()[1] < 0.2
    assert np.nanmedian(timing.lines[0].get_ydata()) == pytest.approx(built.report.delay_ms)
    np.testing.assert_array_equal(impulse.lines[0].get_ydata(), built.taps)


@pytest.mark.parametrize(("other", "is_shaded"), [("speech-lowpass", True), ("speech-highpass", False)])
def test_compared_designs_are_shaded_only_by_limits_that_they_share(other, is_shaded):
    subjects = [Subject(name, design_filter(name, 8000)) for name in ("speech-lowpass", other)]
    assert bool(draw_figure(subjects).axes[0].collections) == is_shaded


def test_a_full_disk_under_standard_output_is_an_error_line():
    with Path("/dev/full").open("w") as full:
        command = [FIRSTREAM, "design", "identity", "--rate", "8k"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr) == (1, "error: [Errno 28] No space left on device\n")

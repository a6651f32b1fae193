import struct

import numpy as np
import pytest

from firstream.errors import FirstreamError, UsageError
from firstream.formats.coefficients.reader import read_taps
from support.mutation import mutations

TAPS = [0.25, -0.5, 0.0625, 1.0]
STEREO = [[0.25, 1.0], [-0.5, 0.125], [0.0625, -0.75]]
COLUMN = "0.25\n-0.5\n0.0625\n1\n"
FCF = "% Coefficient Format: {}\n\n% Filter Length : 4\n{}\nNumerator:   \n{}\n\n"
REW = (
    "* Impulse Response data saved by REW V5.20\n0.5 // Peak value before normalisation\n3 // Peak index\n"
    "4 // Response length\n2.0833333333333333E-5 // Sample interval (seconds)\n-1.0 // Start time (seconds)\n"
    "* Data start\n" + COLUMN
)


def hex_floats(code):
    return "\n".join(struct.pack(code, tap).hex() for tap in TAPS)


MONO = {
    "column": COLUMN,
    "crlf": COLUMN.replace("\n", "\r\n"),
    "cr": COLUMN.replace("\n", "\r"),
    "bom": COLUMN.encode("utf-8-sig"),
    "utf-16": COLUMN.encode("utf-16"),
    "utf-16 without a mark": COLUMN.encode("utf-16-be"),
    "code page in a comment": ("# Höhen\n" + COLUMN).encode("cp1252"),
    "code fence": f"```text\n{COLUMN}```\n",
    "comments": "# 1\n* 2\n% 3\n; 4 taps\n// 5\n0.25 # first\n-0.5 // second\n\n0.0625 ; third\n1\n",
    "heading": "Channel 1\n" + COLUMN,
    "title": "Lowpass at 3.4 kHz, made with Tool v1.2\n\ntap\n" + COLUMN,
    "title with brackets": "Band: [300, 3400]\n" + COLUMN,
    "row": "0.25 -0.5 0.0625 1",
    "row with commas": "0.25,-0.5,0.0625,1\n",
    "row with a last semicolon": "0.25, -0.5, 0.0625, 1;",
    "row with tabs": "0.25\t-0.5\t0.0625\t1\t\n",
    "comma after each": "0.25,\n-0.5,\n0.0625,\n1\n",
    "wrapped": "0.25, -0.5,\n0.0625, 1\n",
    "exponents": "2.5e-1\n-5E-01\n+6.25e-2\n1e0\n",
    "decimal commas": COLUMN.replace(".", ","),
    "decimal commas on every line": "0,25\n-0,5\n0,0625\n1,0\n",
    "decimal commas in a row": "0,25;-0,5;0,0625;1\n",
    "decimal commas and spaces": "0,25 -0,5 0,0625 1\n",
    "decimal commas in a list": "0,25, -0,5, 0,0625, 1\n",
    "quoted": '"tap"\n"0,25"\n"-0,5"\n"0,0625"\n"1"\n',
    "typographic": "\uff10.\uff12\uff15\uff0c\u22120.5\uff0c0.0625\uff0c1",
    "pandas": ",0\n0,0.25\n1,-0.5\n2,0.0625\n3,1.0\n",
    "index": "n;h\n1;0,25\n2;-0,5\n3;0,0625\n4;1\n",
    "empty first column": ";0,25\n;-0,5\n;0,0625\n;1\n",
    "count first": "4\n" + COLUMN,
    "minidsp": "b0 = 0.25,\nb1 = -0.5,\nb2 = 0.0625,\nb3 = 1,\n",
    "heading with none": "Smoothing: None\n" + COLUMN,
    "python": "h = np.array([0.25, -0.5,\n  0.0625, 1.])\n",
    "matlab column": "% taps\nh = [0.25; -0.5; 0.0625; 1];\n",
    "c": "/* 4 taps */\n#define N 4\nconst float h[4] = {\n  0.25f, -0.5f, // two\n  0.0625f, 1.f,\n};\n",
    "rew": REW,
    "rew with decimal commas": REW.replace(".", ","),
    "fcf": FCF.format("Decimal", "", COLUMN),
    "fcf doubles": FCF.format("Hexadecimal", "", hex_floats(">d")),
    "fcf singles": FCF.format("Hexadecimal", "% Arithmetic : single", hex_floats(">f")),
    "fcf fixed": FCF.format("Hexadecimal", "% Numerator : s10,8 -> [-2 2)", "040\n380\n010\n100"),
    "fcf binary": FCF.format("Binary", "% Numerator : s6,4 -> [-2 2)", "000100\n111000\n000001\n010000"),
    "coe fractions": "radix=10;\ncoefdata=0.25\uff0c-0.5\uff0c0.0625\uff0c1.0\uff1b",
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="taps.txt", sample_format=None):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_taps(path, sample_format)

    return read


@pytest.mark.parametrize("form", MONO)
def test_one_channel_however_it_is_written(read, form):
    assert read(MONO[form]).taps.tolist() == [[tap] for tap in TAPS]


@pytest.mark.parametrize(
    "text",
    [
        "0.25 1\n-0.5 0.125\n0.0625 -0.75\n",
        "left,right\n0.25,1\n-0.5,0.125\n0.0625,-0.75\n,\n",
        "Right,Left\n1,0.25\n0.125,-0.5\n-0.75,0.0625\n",
        "sep=;\n0,25;1;\n-0,5;0,125;\n0,0625;-0,75;\n",
        "0,25\t1\n-0,5\t0,125\n0,0625\t-0,75\n",
        '"0,25","1"\n"-0,5","0,125"\n"0,0625","-0,75"\n',
        "[[0.25, 1], [-0.5, 0.125], [0.0625, -0.75]]",
    ],
)
def test_a_column_for_each_channel(read, text):
    assert read(text).taps.tolist() == STEREO


def test_a_gap_in_a_column_is_announced(read):
    assert read("0.5\n# note\n0.25\n\n").notices == ()
    assert "1 blank line" in read("0.5\n\n0.25\n").notices[0]


def test_long_rows_are_channels(read):
    taps = np.random.default_rng(1).normal(size=(100, 2))
    stored = read("\n".join(" ".join(map(repr, row)) for row in taps.T.tolist()))
    assert np.array_equal(stored.taps, taps)
    assert "rows as channels" in stored.notices[0]


def test_a_symmetric_list_that_fills_its_lines_is_not_channels(read):
    assert read("0.1 0.2\n0.3 0.3\n0.2 0.1\n").taps.ravel().tolist() == [0.1, 0.2, 0.3, 0.3, 0.2, 0.1]


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_time_column_gives_the_rate(read, unit):
    stored = read(
        "Time,Amplitude\n" + "".join(f"{unit * i / 44100:.9f},{tap}\n" for i, tap in enumerate(TAPS))
    )
    assert (stored.taps.ravel().tolist(), stored.sample_rate) == (TAPS, 44100)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (REW, 48000),
        ("# Sample rate: 44.1 kHz\n" + COLUMN, 44100),
        ("Sample rate,96000\n0.5,0.25\n0.1,0.2\n", 96000),
        ("# sample rate: 1 (normalised)\n" + COLUMN, None),
    ],
)
def test_stated_rate(read, text, rate):
    assert read(text).sample_rate == rate


@pytest.mark.parametrize(
    ("text", "taps"),
    [
        ("; note\nRadix = 16;\nCoefficient_Width = 18;\nCoefData = 10000,\n3ffff;", [0.5, -(2.0**-17)]),
        ("radix=16; coefdata=4000 c000; the end", [0.5, -0.5]),
        ("radix=2;\ncoefdata=0100,1110;", [0.5, -0.25]),
        ("radix=10;\ncoefficient_width=8;\ncoefdata=64,-32;", [0.5, -0.25]),
        ("memory_initialization_radix=10;\nmemory_initialization_vector=\n3,\n-2;\n", [3, -2]),
    ],
)
def test_coe_integers_are_scaled_where_the_width_is_known(read, text, taps):
    assert read(text, "taps.coe").taps.ravel().tolist() == taps


def test_format_gives_integer_text_its_width(read):
    assert "unscaled" in read("16384\n-8192\n").notices[0]
    assert read("16384\n-8192\n", sample_format="int16").taps.ravel().tolist() == [0.5, -0.25]
    assert read(COLUMN, sample_format="float32").taps.ravel().tolist() == TAPS


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", None, "is empty"),
        ("# only this\n\n", None, "no numbers"),
        ("0.5\nnan\n0.5\n", 2, "not a finite number"),
        ("0.5\n1e999\n", 2, "not a finite number"),
        ("0.5\n#DIV/0!\n0.5\n", 2, "not a finite number"),
        ("NaN\n0.5\n", 1, "not a finite number"),
        ("#N/A\n0.5\n", 1, "not a finite number"),
        ("0.5x\n0.5\n", 1, "not a finite number"),
        ("(0.5)\n0.5\n", 1, "not a finite number"),
        ("oops,0.5\n0.1,0.2\n0.3,0.1\n", 1, "not a finite number"),
        ("0.5\n0.25\nend\n", 3, "expected a number"),
        ("0.5\n1_0\n", 2, "expected a number"),
        ("0.5\n1.5e-\n", 2, "expected a number"),
        ("0.5,0.1\n,0.2\n0.3,0.4\n", 2, "missing"),
        ("0.5 0.1\n0.3 0.4\n0.2", 3, "another number of values"),
        ('0.5\n""\n0.25\n', 2, "another number of values"),
        ('h\n""\n0.25\n', 2, "not a finite number"),
        ("left,right\n0.5,\n0.25,\n", 2, "one has no values"),
        ("b0 = 0.5,\nb2 = 0.5,\n", 2, "missing or out of order"),
        ("b0=1.0,\nb1=0.5,\nb2=0.2,\na1=0.3,\n", 4, "expected a number"),
        ("1,2\n3,4\n7,1\n", 1, "ambiguous"),
        ("0,25,0,5,0,25", 1, "ambiguous"),
        ("1,234\n56\n", 1, "ambiguous"),
        ("0.1 0.2 0.3 0.4\n0.5 0.6 0.7 0.9\n", None, "ambiguous"),
        ("[0,5, 0,25]", 1, "ambiguous"),
        ("20 3\n1000 0\n20000 -4\n", None, "type: curve"),
        ("h = [0.1, 0.2,\n0.3,", 2, "never closed"),
        ("[0.1 0.2 ... 0.3]", 1, "expected a number"),
        ("b = [0.1, 0.2];\na = [1, 0.5];", 2, "second array"),
        (REW[:-2], None, "states 4 and holds 3"),
        (REW[:150], None, "REW header"),
        (FCF.format("Decimal", "", "0.1\n0.2"), None, "states 4 and holds 2"),
        (FCF.format("Decimal", "", COLUMN + "Denominator:\n1\n0.5"), 10, "IIR"),
        (FCF.format("Hexadecimal", "", "0040\n0380\n0010\n0100"), None, "fixed-point format"),
        ("radix=16;\ncoefdata=10000,3ffff;", None, "coefficient_width"),
        ("radix=10;\ncoefdata=1,\n2,\n3", 4, "semicolon"),
        ("radix=10;\ncoefficient_width=4;\ncoefdata=100;", 3, "does not fit"),
        ("radix=10;\ncoefdata=1,ff;", 2, "radix"),
    ],
)
def test_bad_content_names_file_line_and_cause(read, text, line, cause):
    with pytest.raises(UsageError, match=cause) as caught:
        read(text)
    assert line is None or f"taps.txt:{line}: " in str(caught.value)
    assert "taps.txt" in str(caught.value)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [*MONO, "coe", "stamped"])
def test_damaged_text_gives_finite_taps_or_our_error(read, form):
    stamped = "# firstream filter 1: sample_rate=8000 delay_frames=0.5 shape=2x1 values=complex\n1,2.5\n3,4\n"
    content = (MONO | {"coe": "radix=16;\ncoefficient_width=8;\ncoefdata=7f,\n80;", "stamped": stamped})[form]
    for damaged in mutations(content if isinstance(content, bytes) else content.encode(), 100, seed=form):
        try:
            assert np.isfinite(read(damaged).taps).all()
        except FirstreamError as error:
            assert "taps.txt" in str(error)


@pytest.mark.parametrize("form", ["%r", "%.9g", "%.18e", "%.30f", "%+.17g"])
def test_a_column_is_read_to_the_last_bit(tmp_path, form):
    chance = np.random.default_rng(0)
    lines = [form % float(tap) for tap in chance.uniform(-1, 1, 500) * 10.0 ** chance.integers(-40, 1, 500)]
    (path := tmp_path / "taps.txt").write_text("\n".join(lines))
    assert read_taps(path).taps[:, 0].tolist() == [float(line) for line in lines]

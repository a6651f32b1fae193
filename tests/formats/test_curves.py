import numpy as np
import pytest

from firstream.errors import FirstreamError, UsageError
from firstream.formats.curves import read_curve
from support.mutation import mutations

POINTS = [[20, 3.5], [1000, 0], [12500.5, -4]]
AUTOEQ = "frequency,raw,equalization,target\n20,1,3.5,\n1000,2,0,\n12500.5,3,-4,\n"
FORMS = {
    "rew": "* Measurement\n* Freq(Hz) SPL(dB)\n  20 3.5\n1000\t0\n12500.5   -4\n",
    "no phase measured": "* Freq(Hz), SPL(dB), Phase(degrees)\n20, 3.5, 0\n1000, 0, 0\n12500.5, -4, 0\n",
    "microphone calibration": '"Sens Factor =-1.2dB, SERNO: 7001"\n20\t3.5\n1000\t0\n12500.5\t-4\n',
    "title": "Measured frequency response\n20 3.5 0\n1000 0 0\n12500.5 -4 0\n",
    "autoeq": AUTOEQ,
    "columns in another order": "Note,Gain (dB),Frequency (Hz)\nlow,3.5,20\n,0,1000\nhigh,-4,12500.5\n",
    "kilohertz": "Frequency;Level\nkHz;dB\n0,02;3,5\n1;0\n12,5005;-4\n",
    "thousands commas": 'Hz,dB\n20,3.5\n"1,000",0\n"12,500.5",-4\n',
    "thousands points": "Hz;dB\n20;3,5\n1.000;0\n12.500,5;-4\n",
    "thousands spaces": "20 3,5\n1\u00a0000 0\n12\u00a0500,5 -4\n",
    "falling": "12500.5 -4\n1000 0\n20 3.5\n",
    "a row twice": "20 3.5\n1000 0\n1000 0\n12500.5 -4\n",
    "graphic": "GraphicEQ: 20 3.5; 1000 0; 12500.5 -4",
    "graphic with preamp": "# mine\nPreamp: -1.5 dB\nGraphicEQ: 20 5; 1000 1.5; 12500.5 -2.5;\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, column=None):
        (tmp_path / "curve.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_curve(tmp_path / "curve.txt", column)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_a_curve_however_it_is_written(read, form):
    np.testing.assert_allclose(read(FORMS[form]).points, POINTS, rtol=1e-15)


def test_points_among_decimal_commas_mark_thousands(read):
    assert read("20;3,5\n1.000;0,5\n").points.tolist() == [[20, 3.5], [1000, 0.5]]


def test_whole_numbers_and_a_comma_are_two_columns(read):
    assert read("20,3\n1000,0\n").points.tolist() == [[20, 3], [1000, 0]]


@pytest.mark.parametrize("column", ["raw", "Raw", 1, "1"])
def test_column_chooses(read, column):
    assert read(AUTOEQ, column).points[:, 1].tolist() == [1, 2, 3]


def test_the_default_column_is_announced(read):
    assert "equalization" in read(AUTOEQ).notices[0]


def test_frd_phase_is_unwrapped(read):
    hertz = np.arange(100, 3000, 100)
    text = "".join(f"{f} 85 {(180 - f // 2) % 360 - 180}\n" for f in hertz)
    curve = read(text)
    np.testing.assert_allclose(curve.points[:, 2], -hertz / 2)
    assert "+85 dB" in curve.notices[0]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("frequency,raw\n", None, "no rows"),
        ("Hz,left,right\n20,1,2\n30,1,2\n", None, "Choose one with `column`. The columns are 'Hz', 'left'"),
        (AUTOEQ, "equalisation", "Did you mean 'equalization'"),
        (AUTOEQ, "target", ":2: a value is missing"),
        (AUTOEQ, 0, "picks the frequencies"),
        (AUTOEQ, 9, "no single column 9"),
        ("20 1\n30 nan\n", None, ":2: a value is not a finite"),
        ("Hz,dB\n20,n/a\n30,1\n", None, ":2: has a value that is not a finite"),
        ("20 1\n40 1\n30 1\n", None, ":3: the frequencies repeat or are out of order"),
        ("20 3\n1,000 0\n10,000 -4\n", None, ":2: ambiguous"),
        ("-20 1\n40 1\n", None, ":1: a frequency is negative"),
        ("3 20\n4 1000\n5 20000\n", None, ":3: a value is out of range"),
        ("kHz dB\n1 0\n1e308 0\n", None, ":3: a value is out of range"),
        ("Freq\tImpedance (ohm)\n20\t8\n", None, "not in dB"),
        ("0.5\n0.25\n", None, "type: coefficients"),
        ("GraphicEQ: 20 1; 30", None, ":1: GraphicEQ needs pairs"),
        ("Preamp: -6 dB\nFilter 1: ON PK Fc 50 Hz Gain 3 dB Q 1\n", None, ":2: .* no parametric filters"),
        ("GraphicEQ: 20 1\nGraphicEQ: 20 2", None, ":2: only one"),
    ],
)
def test_bad_curves_name_the_cause(read, text, column, message):
    with pytest.raises(UsageError, match=f"curve.txt.*{message}"):
        read(text, column)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_damaged_curves_give_rising_points_or_our_error(read, form):
    for damaged in mutations(FORMS[form].encode(), 150, seed=form):
        try:
            points = read(damaged).points
        except FirstreamError as error:
            assert "curve.txt" in str(error)
        else:
            assert np.isfinite(points).all()
            assert (np.diff(points[:, 0]) > 0).all()

"""Where Octave's signal package solves the same problem, the taps agree."""

import subprocess

import numpy as np
import pytest

from firstream import design_filter
from support.system import require

# At a rate of 2000, an edge in kHz is Octave's share of Nyquist. Each case: call, design, tolerance.
CASES = {
    "fir1-low": ("fir1(40, 0.3)", "type: lowpass, cutoff: 300, taps: 41, normalize: true", 2e-3),
    "fir1-stop": (
        "fir1(60, [0.3 0.6], 'stop', blackman(61), 'noscale')",
        "type: bandstop, cutoff: [300, 600], taps: 61, window: blackman",
        2e-3,
    ),
    "fir2": (
        "fir2(100, f, 10 .^ (interp1(log([1e-9 0.1 0.5 1]), [0 0 -12 -12], log(max(f, 1e-8))) / 20), "
        "8192, 0)",
        "type: curve, points: [[100, 0], [500, -12]], taps: 101",
        1e-3,
    ),
    "firls": (
        "firls(50, [0 0.2 0.3 0.5 0.6 1], [0 0 1 1 0 0], [5 1 5])",
        "type: bandpass, passband: [300, 500], stopband: [200, 600], taps: 51, method: least_squares, "
        "weights: [1, 5]",
        1e-9,
    ),
    "remez": (
        "remez(49, [0 0.3 0.4 1], [1 1 0 0], [1 10], 'bandpass', 128)",
        "type: lowpass, passband: 300, stopband: 400, taps: 50, method: equiripple, weights: [1, 10]",
        2e-5,
    ),
    "cl2bp": (
        "cl2bp(30, 0.3 * pi, 0.6 * pi, [0.02 10^(0.2/20) 0.02], [-0.02 10^(-0.2/20) -0.02], 2^13)",
        "type: bandpass, cutoff: [300, 600], taps: 61, method: constrained_least_squares, ripple_db: 0.2, "
        "attenuation_db: 33.9794",
        2e-5,
    ),
}


@pytest.fixture(scope="module")
def octave_taps():
    octave = require("octave-cli", "octave-signal")
    if subprocess.run([octave, "--eval", "pkg load signal"], capture_output=True).returncode:
        pytest.skip("needs the Debian package octave-signal")
    calls = "".join(f"printf('%.17g ', {call}); printf('\\n');" for call, _, _ in CASES.values())
    script = f"pkg load signal; f = linspace(0, 1, 2001); {calls}"
    lines = subprocess.run([octave, "--eval", script], capture_output=True, text=True, check=True).stdout
    return {name: np.array(line.split(), float) for name, line in zip(CASES, lines.splitlines(), strict=True)}


@pytest.mark.parametrize("name", CASES)
def test_taps_agree(name, octave_taps):
    _, design, tolerance = CASES[name]
    np.testing.assert_allclose(design_filter(design, 2000).taps, octave_taps[name], rtol=0, atol=tolerance)

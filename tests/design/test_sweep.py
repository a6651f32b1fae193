"""Random specifications are met every time, and the report tells the truth about them."""

import numpy as np
import pytest

from firstream import design_filter
from support.responses import measure_design
from support.specifications import BAND_TYPES, random_specification

# The keys, how many specifications of each band type, and their ranges.
SWEEPS = [
    ({}, 25, {"narrowest": 0.003}),
    ({"method": "window"}, 12, {}),
    ({"window": "chebyshev"}, 8, {}),
    ({"window": "rectangular"}, 4, {"attenuation_db": (15, 21), "ripple_db": (0.75, 2)}),
    ({"window": "bartlett"}, 4, {"attenuation_db": (15, 25), "ripple_db": (0.5, 2)}),
    ({"window": "hann"}, 4, {"attenuation_db": (30, 44), "ripple_db": (0.055, 1)}),
    ({"window": "hamming"}, 4, {"attenuation_db": (30, 53), "ripple_db": (0.02, 1)}),
    ({"window": "blackman"}, 4, {"attenuation_db": (30, 74), "ripple_db": (0.002, 1)}),
    ({"method": "least_squares"}, 12, {}),
    ({"method": "equiripple"}, 12, {}),
    ({"method": "constrained_least_squares"}, 4, {"narrowest": 0.02}),
    ({"phase": "minimum"}, 6, {}),
    ({"method": "equiripple", "phase": "minimum"}, 4, {}),
    ({"method": "equiripple", "normalize": True}, 2, {}),
]


@pytest.mark.parametrize("kind", BAND_TYPES)
@pytest.mark.parametrize(
    ("keys", "count", "ranges"), SWEEPS, ids=["-".join(map(str, s[0].values())) for s in SWEEPS]
)
def test_random_specifications_are_met(keys, count, ranges, kind):
    rng = np.random.default_rng([BAND_TYPES.index(kind), len(str(keys))])
    for _ in range(count):
        rate, design = random_specification(rng, kind, **ranges)
        built = design_filter(design | keys, rate)
        figures = measure_design(built.taps, design, rate)
        assert figures.meet(design["ripple_db"], design["attenuation_db"]), (rate, design)
        assert len(built.taps) % 2 == 1
        # The report finds the true extremes, so a grid can only see less than it does.
        assert -1e-5 <= figures.attenuation_db - built.report.attenuation_db < 0.1, (rate, design)
        assert 0.98 < figures.ripple_db / built.report.ripple_db <= 1 + 1e-5, (rate, design)

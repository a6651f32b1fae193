"""`filter_array` against SciPy and Pedalboard, in float32 on one thread."""

from functools import partial

import numpy as np
from pedalboard import Convolution
from scipy.signal import oaconvolve

from benchmarks.files import LENGTHS, RATE
from benchmarks.measure import check_agreement, in_turns, room_like_taps, seconds, speed_row, timed
from firstream import filter_array
from support.reference import noise


def whole_arrays(folder):
    audio = noise(np.random.default_rng(0), 60 * RATE, 2).astype(np.float32)
    # Each peer gets the layout that suits it.
    planar = np.ascontiguousarray(audio.T)
    for length in LENGTHS:
        taps = room_like_taps(length).astype(np.float32)
        calls = {
            "firstream": partial(filter_array, audio, taps, mode="full"),
            "oaconvolve": partial(oaconvolve, planar, taps[None], axes=1),
            "pedalboard": partial(Convolution(taps, sample_rate=RATE), planar, RATE, buffer_size=65_536),
        }
        expected = calls["oaconvolve"]().T
        check_agreement("firstream", calls["firstream"](), expected, -115)
        # Pedalboard normalises the taps.
        scaled, expected = calls["pedalboard"]().T, expected[: len(audio)]
        check_agreement("pedalboard", scaled * expected.std() / scaled.std(), expected, -80)
        medians = in_turns({name: timed(call) for name, call in calls.items()}, rounds=9)
        work = f"`filter_array`, 1 min of stereo, {length:,} taps"
        yield speed_row(work, medians.pop("firstream"), medians, ["oaconvolve"], 2, seconds)

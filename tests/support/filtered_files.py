"""Test signals on disk, and what SciPy says that filtering them gives."""

import numpy as np
import soundfile

from support.reference import convolve

# Not symmetric, so it has no delay to take out.
SMOOTH = [0.5, 0.25, 0.125]
SMOOTH_DESIGN = f"{{type: coefficients, values: {SMOOTH}}}"
STEP_16 = 2.0**-15


def noise(frames, channels=1, seed=0, level=0.1):
    return level * np.random.default_rng(seed).standard_normal((frames, channels))


def write_noise(path, frames=2000, channels=1, rate=8000, subtype="PCM_16", seed=0, **options):
    """Write noise, and return it as it was stored."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w+b") as file:
        options.setdefault("format", path.suffix[1:].upper())
        soundfile.write(file, noise(frames, channels, seed), rate, subtype, **options)
    return read(path)


def read(path):
    with path.open("rb") as file:
        return soundfile.read(file, always_2d=True)[0]


def convolved(audio, taps, mode="same", delay_frames=0):
    """For (frames, channels) audio, and taps for all channels or for each."""
    full = convolve(audio, taps)
    start = int(delay_frames) if mode == "same" else 0
    return full if mode == "full" else full[start : start + len(audio)]


def assert_rounded(found, exact, step=STEP_16):
    """Rounded to nearest and saturated, give or take float32's error where a value lies on a border."""
    assert found.shape == exact.shape
    assert np.abs(found - exact.clip(-1, 1 - step)).max(initial=0) <= 0.55 * step


def files_under(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())

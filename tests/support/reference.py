"""What the output should be, worked out in float64 by SciPy."""

import numpy as np
from scipy.signal import fftconvolve


def noise(rng, frames, channels=None):
    """White noise at -20 dBFS."""
    return 0.1 * rng.standard_normal((frames, channels) if channels else frames)


def unit_energy_taps(rng, length):
    taps = rng.standard_normal(length)
    return taps / np.linalg.norm(taps)


def convolve(audio, taps, frames=None):
    """Every channel through the same taps, or mono through each column; cut or padded to `frames`."""
    audio, taps = np.asarray(audio, np.float64), np.asarray(taps)
    if audio.ndim == 2 or taps.ndim == 2:
        audio, taps = audio.reshape(len(audio), -1), taps.reshape(len(taps), -1)
    full = fftconvolve(audio, taps, axes=0)
    if np.iscomplexobj(full):
        full = np.stack([full.real, full.imag], axis=-1).reshape(len(full), -1)
    if frames is None:
        return full
    return np.concatenate([full, np.zeros((frames, *full.shape[1:]))])[:frames]


def swapped(audio, first_taps, swaps, frames=None):
    """The output across `swaps`, each (position, crossfade_frames, taps)."""
    frames = len(audio) if frames is None else frames
    output = convolve(audio, first_taps, frames)
    for position, fade_frames, taps in swaps:
        progress = (np.arange(frames) - position + 0.5) / (fade_frames if position and fade_frames else 1e-9)
        weight = np.clip(progress, 0, 1) ** 2 * (3 - 2 * np.clip(progress, 0, 1))
        output = output + (weight * (convolve(audio, taps, frames) - output).T).T
    return output


def error_dbfs(actual, expected):
    """The largest error of any one sample."""
    assert actual.shape == expected.shape
    return 20 * np.log10(max(np.abs(actual - expected).max(), 1e-30))

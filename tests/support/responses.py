"""Measures taps by brute force. It shares nothing with firstream's own measurement."""

from typing import NamedTuple

import numpy as np


def response_at(taps, hertz, rate, delay_frames=0.0):
    """Return the complex response by the plain sum, with the delay taken out."""
    lags = np.arange(len(taps)) - delay_frames
    return np.array([np.exp(-2j * np.pi * (f / rate * lags % 1)) @ taps for f in np.atleast_1d(hertz)])


def decibels(values):
    return 20 * np.log10(np.maximum(np.abs(values), 1e-30))


def dense_gains(taps, rate, points_per_tap=64):
    """Return frequencies and gains. For complex taps the negative frequencies are included."""
    size = 1 << (max(points_per_tap * len(taps), 2**14) - 1).bit_length()
    if np.iscomplexobj(taps):
        return np.fft.fftfreq(size, 1 / rate), np.abs(np.fft.fft(taps, size))
    return np.fft.rfftfreq(size, 1 / rate), np.abs(np.fft.rfft(taps, size))


class Figures(NamedTuple):
    ripple_db: float
    attenuation_db: float
    # Of the whole response, above the highest passband.
    peak_db: float

    def meet(self, ripple_db=0.1, attenuation_db=80):
        return self.ripple_db <= ripple_db and self.attenuation_db >= attenuation_db and self.peak_db <= 1


def measure(taps, rate, passbands, stopbands, gain=1.0, points_per_tap=64):
    hertz, gains = dense_gains(taps, rate, points_per_tap)

    def levels_db(bands):
        inside = [gains[(hertz >= low) & (hertz <= high)] for low, high in bands]
        return decibels(np.concatenate([*inside, response_at(taps, np.ravel(bands), rate)]) / gain)

    passing = levels_db(passbands)
    attenuation_db = -levels_db(stopbands).max() if stopbands else np.inf
    return Figures(np.abs(passing).max(), attenuation_db, decibels(gains.max() / gain) - passing.max())


def bands_of(design, rate):
    """Return the passbands and stopbands of a design that gives `passband` and `stopband`, or of a notch."""
    top = rate / 2
    if design["type"] == "notch":
        centres = design["frequency"] * np.arange(1, design.get("harmonics", 1) + 1)
        inner, outer = design["width"] / 2, design["width"] / 2 + design["transition"]
        passbands = zip([0, *(centres + outer)], [*(centres - outer), top], strict=True)
        return list(passbands), list(zip(centres - inner, centres + inner, strict=True))
    kept, removed = design["passband"], design["stopband"]
    if design["type"] == "lowpass":
        return [(0, kept)], [(removed, top)]
    if design["type"] == "highpass":
        return [(kept, top)], [(0, removed)]
    if design["type"] == "bandpass":
        return [tuple(kept)], [(0, removed[0]), (removed[1], top)]
    return [(0, kept[0]), (kept[1], top)], [tuple(removed)]


def measure_design(taps, design, rate, **options):
    return measure(taps, rate, *bands_of(design, rate), **options)


def meets_design(taps, design, rate):
    limits = design.get("ripple_db", 0.1), design.get("attenuation_db", 80)
    return measure_design(taps, design, rate).meet(*limits)

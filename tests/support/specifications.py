"""Random specifications of the four band types."""

import numpy as np

RATES = (8000, 11025, 16000, 22050, 44100, 48000, 96000, 192000)
BAND_TYPES = ("lowpass", "highpass", "bandpass", "bandstop")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_specification(rng, kind, *, narrowest=0.01, attenuation_db=(30, 120), ripple_db=(0.005, 1.5)):
    """Return a rate and a design. Transitions are unequal, and at least `narrowest` times the rate."""
    rate = int(rng.choice(RATES))
    transitions = [log_uniform(rng, narrowest, 0.15) for _ in range(1 if kind in BAND_TYPES[:2] else 2)]
    # A low concentration makes some bands very narrow.
    bands = (rng.dirichlet([0.7] * (len(transitions) + 1)) * 0.999 + 0.0003) * (0.5 - sum(transitions))
    widths = [width for pair in zip(bands, transitions, strict=False) for width in pair]
    edges = (np.cumsum(widths) * rate).tolist()
    outer, inner = (edges[0], edges[1]) if len(edges) == 2 else ([edges[0], edges[3]], edges[1:3])
    passband, stopband = (outer, inner) if kind in ("lowpass", "bandstop") else (inner, outer)
    return rate, {
        "type": kind,
        "passband": passband,
        "stopband": stopband,
        "ripple_db": log_uniform(rng, *ripple_db),
        "attenuation_db": float(rng.uniform(*attenuation_db)),
    }

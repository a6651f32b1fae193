"""The response that a curve's points describe."""

from dataclasses import dataclass

import numpy as np

from firstream.design.arrays import Numbers, Reals

# How near to 0 Hz or Nyquist a filter can get to a response that real taps cannot have there.
_UNREACHABLE_BINS = 4


@dataclass(frozen=True, eq=False)
class CurveShape:
    """Points, with frequencies in cycles a frame. `degrees` is None for a curve with no phase."""

    frequencies: Reals
    levels_db: Reals
    degrees: Reals | None

    def _joined(self, values: Reals, at: Reals) -> Reals:
        known = self.frequencies > 0
        if not known.any():
            return np.full(at.shape, values[-1])
        first = self.frequencies[known][0]
        joined = np.interp(np.log(np.maximum(at, first)), np.log(self.frequencies[known]), values[known])
        if known[0]:
            return joined
        # 0 Hz has no place on a log scale, so from there to the next point the line is over plain frequency.
        return np.where(at < first, np.interp(at, [0, first], [values[0], values[known][0]]), joined)

    def magnitude(self, at: Reals) -> Reals:
        return np.exp(self._joined(self.levels_db, at) * (np.log(10) / 20))

    def response(self, at: Reals) -> Numbers:
        if self.degrees is None:
            return self.magnitude(at)
        return self.magnitude(at) * np.exp(1j * np.radians(self._joined(self.degrees, at)))

    def reachable_span(self, count: int, *, centred: bool) -> tuple[float, float]:
        """Return the frequencies within which `count` real taps can follow the curve."""
        at_zero, at_nyquist = self.response(np.array([0, 0.5])).astype(np.complex128)
        # Half a frame of delay turns the response at Nyquist by 90 degrees.
        at_nyquist *= 1j if centred and count % 2 == 0 else 1
        margin = min(_UNREACHABLE_BINS / count, 0.125)
        low, high = (margin * (abs(end.imag) > 1e-4 * abs(end)) for end in (at_zero, at_nyquist))
        return float(low), 0.5 - float(high)

    def corners(self, low: float, high: float) -> Reals:
        """Return the two ends, and the frequencies of the points between them."""
        inner = self.frequencies[(self.frequencies > low) & (self.frequencies < high)]
        return np.unique(np.concatenate([[low], inner, [high]]))

"""A filter that brings a measured response to a target."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from firstream.design.arrays import Reals, to_db
from firstream.design.draft import Draft
from firstream.design.equaliser_sources import (
    EqualiserSources,
    FrequencyResponse,
    ImpulseResponse,
    Measurement,
)
from firstream.design.equalisers.ideal import Ideal, joined
from firstream.design.equalisers.inversion import between, find_output, safe_gains_db
from firstream.design.equalisers.measurement import Correcting, Seat, channel_count, seats_of
from firstream.design.equalisers.octaves import STEPS_PER_OCTAVE, grid, power_db, smoothed
from firstream.design.equalisers.truncation import truncate
from firstream.design.headroom import headroom_notice
from firstream.design.measure.spectrum import Spectrum
from firstream.design.prediction import ChannelPrediction, Prediction
from firstream.design.spec import Correction
from firstream.errors import DesignError

_AUDIBLE_HZ = (20.0, 20_000.0)
_FINE_RIPPLE_DB = 0.02
_LOWEST_HZ = 2.0
# With the default ripple_db, the taps may stray this far even from a filter that does nothing.
_MIN_HARM_DB = 0.05
_MIN_SPAN_OCTAVES = 1 / 4
# Channels times files.
_MAX_RESPONSES = 128
# The report has every second step of the grid.
_REPORTED = slice(None, None, 2)


def build_correction(design: Correction, rate: int, sources: EqualiserSources) -> Draft:
    # The curve keeps ripple_db below the boost limit. Under a low limit, that would pull 0 dB down too.
    design = replace(design, ripple_db=min(design.ripple_db, max(design.max_boost_db / 4, _FINE_RIPPLE_DB)))
    measurements = _measurements(design, rate, sources)
    target = sources.target(design, rate) if isinstance(design.target, str) else _curve(design.target)
    seats = [
        seats_of(measurements, channel, rate, design.window_ms) for channel in range(_channels(measurements))
    ]
    hertz = analysis_grid(design, seats[0], rate)
    target_db = 20 * np.log10(joined(target.frequencies_hz, target.levels_db[:, 0])(hertz))
    channels = [_Channel(design, own, hertz, target_db) for own in seats]
    advice = "Allow more, or raise smoothing_octaves or the start of range."
    draft = truncate(design, [channel.ideal(rate) for channel in channels], rate, advice=advice)
    results = [
        channel.predict(Correcting(taps, draft.delay_frames, rate))
        for channel, taps in zip(channels, draft.taps.T, strict=True)
    ]
    peak = max(Spectrum(taps).peak() for taps in draft.taps.T)
    notices = [notice for each in (*measurements, target) for notice in each.notices]
    notices += _range_notices(design, results[0].range_hz) + _harm_notices(results)
    notices += _idle_notices(channels, results)
    notices += _headroom_notices(design, to_db(peak))
    facts = {
        "deviation_before_db": _root_mean_square([result.deviation_before_db for result in results]),
        "deviation_after_db": _root_mean_square([result.deviation_after_db for result in results]),
        "prediction": Prediction(frequency_hz=_reported(hertz), channels=tuple(results)),
    }
    taps = draft.taps if len(channels) > 1 else draft.taps[:, 0]
    return replace(draft, taps=taps, facts={**draft.facts, **facts}, notices=tuple(notices), known_peak=peak)


def analysis_grid(design: Correction, seats: Sequence[Seat], rate: int) -> Reals:
    """Return the frequencies that every seat covers, up to an octave beyond the audible ones or the range."""
    wanted = (*_AUDIBLE_HZ, *(design.range or ()))
    lows, highs = zip(*(seat.span_hz() for seat in seats), strict=True)
    low, high = max(*lows, min(wanted) / 2, _LOWEST_HZ), min(*highs, max(wanted), rate / 2)
    if high < low * 2**_MIN_SPAN_OCTAVES:
        raise DesignError(
            f"there is nothing to correct between {max(min(wanted) / 2, _LOWEST_HZ):g} and "
            f"{min(max(wanted), rate / 2):g} Hz, as the measurement covers too little of that. "
            "Check that the first column is in Hz, and that the files are of one speaker.",
            ("measurement" if design.measurement else "points",),
        )
    return grid(low, high)


class _Channel:
    """One channel's measurement, and the curve that corrects it."""

    def __init__(self, design: Correction, seats: Sequence[Seat], hertz: Reals, target_db: Reals) -> None:
        self._design, self._seats, self._hertz = design, seats, hertz
        by_seat = np.array([seat.powers(hertz) for seat in seats])
        self._weights = _equal_level_weights(by_seat)
        self._powers = self._weights @ by_seat
        self._before_db = self._smoothed_db(self._powers)
        self._output = output = find_output(self._before_db)
        self._range_hz = low, high = self._find_range()
        self._in_range = (hertz >= low) & (hertz <= high)
        excess_db = self._before_db - target_db
        # The level is that of the speaker as a whole, so that the range joins what lies outside it. Where
        # the range is far weaker than that, a lower level leaves boost over for its dips.
        full = slice(output.first_full, output.last_full + 1)
        overall_db = np.median(excess_db[full])
        playing = excess_db[full][self._in_range[full]]
        reachable_db = np.median(playing) + design.max_boost_db / 2 if len(playing) else math.inf
        self._level_db = float(min(overall_db, reachable_db))
        self._target_db = target_db + self._level_db

    @property
    def output_hz(self) -> tuple[float, float]:
        """Nothing is boosted outside this band."""
        return float(self._hertz[self._output.first_full]), float(self._hertz[self._output.last_full])

    def _smoothed_db(self, powers: Reals) -> Reals:
        return power_db(smoothed(powers, self._design.smoothing_octaves))

    def _find_range(self) -> tuple[float, float]:
        hertz, written = self._hertz, self._design.range
        ends = hertz[[0, -1]] if written else hertz[[self._output.first, self._output.last]]
        low, high = written or _AUDIBLE_HZ
        low, high = max(low, float(ends[0])), min(high, float(ends[1]))
        if high < low * 2 ** (4 / STEPS_PER_OCTAVE):
            raise DesignError(
                f"the range is empty: at this rate, the measurement has {ends[0]:.5g} to {ends[1]:.5g} Hz. "
                "Give a range that takes in more of that.",
                ("range",),
            )
        return low, high

    def ideal(self, rate: int) -> Ideal:
        design = self._design
        # The taps may stray from the curve by ripple_db, and must stay under the limit even then.
        ceiling_db = design.max_boost_db - design.ripple_db
        gains_db = safe_gains_db(
            self._hertz,
            self._powers,
            self._target_db,
            self._output,
            design.smoothing_octaves,
            max(ceiling_db, 0),
        )
        gains_db = np.minimum(gains_db * between(self._hertz, *self._range_hz), ceiling_db)
        return Ideal(magnitudes=[joined(self._hertz / rate, gains_db)], corners=self._hertz / rate)

    def predict(self, through: Correcting) -> ChannelPrediction:
        """Measure the seats again, as they would be with the finished taps in front of the speaker."""
        by_seat = np.array([seat.powers(self._hertz, through) for seat in self._seats])
        after_db = self._smoothed_db(self._weights @ by_seat)
        gains = np.abs(Spectrum(through.taps).at(self._hertz / through.sample_rate))
        return ChannelPrediction(
            range_hz=self._range_hz,
            level_db=self._level_db,
            deviation_before_db=self._deviation_db(self._before_db),
            deviation_after_db=self._deviation_db(after_db),
            measurement_db=_reported(self._before_db),
            target_db=_reported(self._target_db),
            filter_db=_reported(power_db(gains**2)),
            predicted_db=_reported(after_db),
        )

    def _deviation_db(self, levels_db: Reals) -> float:
        # Not the standard deviation. That overlooks a range that is too loud or too quiet as a whole, and
        # so it rises when the filter brings such a range into line with the rest.
        return float(np.sqrt(np.mean((levels_db - self._target_db)[self._in_range] ** 2)))


def _equal_level_weights(by_seat: Reals) -> Reals:
    """Return what averages the seats at the first one's level. One file may be in dB SPL and one in dBFS."""
    levels_db = np.array([power_db(smoothed(powers, 1 / 6)) for powers in by_seat])
    output = find_output(levels_db.mean(axis=0))
    offsets_db = np.median((levels_db - levels_db[0])[:, output.first : output.last + 1], axis=1)
    weights: Reals = 10 ** (-offsets_db / 10) / len(by_seat)
    return weights


def _curve(points: Sequence[Sequence[float]] | None) -> FrequencyResponse:
    rows = np.array(points or [[1000, 0]], dtype=np.float64)
    return FrequencyResponse(rows[:, 0], rows[:, 1:])


def _measurements(design: Correction, rate: int, sources: EqualiserSources) -> list[Measurement]:
    if design.points is not None:
        return [_curve(design.points)]
    measurements = sources.measurements(design, rate)
    for name, each in zip(design.measurement_files, measurements, strict=True):
        if isinstance(each, ImpulseResponse) and not each.samples.any(axis=0).all():
            raise DesignError(
                f"{name} has a silent channel. Measure again, or save only the other channels.",
                ("measurement",),
            )
    return measurements


def _channels(measurements: Sequence[Measurement]) -> int:
    counts = sorted({channel_count(each) for each in measurements} - {1}) or [1]
    if len(counts) > 1:
        raise DesignError(
            f"one measurement has {counts[0]} channels and another {counts[1]}. Give each as many, or one.",
            ("measurement",),
        )
    if counts[0] * len(measurements) > _MAX_RESPONSES:
        raise DesignError(f"the measurements have more than {_MAX_RESPONSES} channels in all. Use fewer.")
    return counts[0]


def _range_notices(design: Correction, used_hz: tuple[float, float]) -> list[str]:
    low, high = used_hz
    if design.range is None or (low < 1.02 * design.range[0] and high > 0.98 * design.range[1]):
        return []
    return [f"the range is cut to {low:.5g} to {high:.5g} Hz, where the measurement or the sample rate ends."]


def _channel_name(index: int, count: int) -> str:
    return f"channel {index}" if count > 1 else "the response"


def _harm_notices(results: Sequence[ChannelPrediction]) -> list[str]:
    """Each channel counts alone, as the mean over all could hide one that gets worse."""
    return [
        f"the correction takes {_channel_name(index, len(results))} further from the "
        f"target: the deviation rises from {result.deviation_before_db:.2f} to "
        f"{result.deviation_after_db:.2f} dB. Check it with --plot, or do without it."
        for index, result in enumerate(results)
        if result.deviation_after_db > result.deviation_before_db + _MIN_HARM_DB
    ]


def _idle_notices(channels: Sequence[_Channel], results: Sequence[ChannelPrediction]) -> list[str]:
    """Explain a range that is left as it is because the speaker does not play there."""
    notices = []
    for index, (channel, result) in enumerate(zip(channels, results, strict=True)):
        (low, high), (start, end) = channel.output_hz, result.range_hz
        is_mended = result.deviation_after_db <= result.deviation_before_db - _MIN_HARM_DB
        if (end <= low or start >= high) and not is_mended:
            notices.append(
                f"{_channel_name(index, len(results))} is not corrected: its measurement "
                f"has full output only from {low:.0f} to {high:.0f} Hz, and nothing else is boosted. "
                "Give a range within that, or check the measurement with --plot."
            )
    return notices


def _headroom_notices(design: Correction, peak_db: float) -> list[str]:
    if design.gain_db is not None or peak_db <= 2 * design.ripple_db:
        return []
    return [headroom_notice(peak_db)]


def _root_mean_square(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def _reported(values: Reals) -> tuple[float, ...]:
    return tuple(np.round(values[_REPORTED], 3).tolist())

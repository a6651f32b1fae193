"""The two upper panels of a correction's plot: what was measured and is predicted, and the filter between."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from firstream.design.prediction import Prediction
from firstream.plots.panels import LINE_WIDTH, label_axes, legend_label
from firstream.plots.trace import Axis, Trace

_MAX_SPAN_DB = 60
# Or the rounding errors of a flat filter would fill its panel.
_MIN_SPAN_DB = 1


def draw_prediction(axes: Axes, prediction: Prediction, traces: Sequence[Trace]) -> None:
    hertz = np.array(prediction.frequency_hz)
    for channel, trace in zip(prediction.channels, traces, strict=False):
        suffix = f", {trace.label}" if len(traces) > 1 else ""
        for name, levels, style in (
            ("measurement", channel.measurement_db, {"color": trace.colour, "alpha": 0.35}),
            ("predicted result", channel.predicted_db, {"color": trace.colour, "linewidth": 1.6}),
            ("target", channel.target_db, {"color": trace.colour if suffix else "k", "linestyle": "--"}),
        ):
            axes.plot(hertz, levels, label=legend_label(name + suffix), **{"linewidth": LINE_WIDTH} | style)
    levels_db = np.array([(each.measurement_db, each.predicted_db) for each in prediction.channels])
    top = levels_db.max() + 3
    axes.set_ylim(max(levels_db.min() - 3, top - _MAX_SPAN_DB), top)
    axis = Axis(hertz[0], hertz[-1], True)
    _shade_outside(axes, prediction, axis)
    label_axes(axes, axis, "Measurement, target and predicted result", "dB")


def draw_filter(axes: Axes, prediction: Prediction, traces: Sequence[Trace]) -> None:
    axis = Axis(prediction.frequency_hz[0], prediction.frequency_hz[-1], True)
    for trace in traces:
        axes.plot(*trace.magnitude_db(axis), color=trace.colour, linewidth=LINE_WIDTH)
    low, high = axes.get_ylim()
    spare = max(0, _MIN_SPAN_DB - (high - low)) / 2
    axes.set_ylim(low - spare, high + spare)
    _shade_outside(axes, prediction, axis)
    label_axes(axes, axis, "Filter", "dB", is_narrow=True)


def _shade_outside(axes: Axes, prediction: Prediction, axis: Axis) -> None:
    """Grey out the frequencies that are not corrected."""
    lows, highs = zip(*(channel.range_hz for channel in prediction.channels), strict=True)
    for span in ((axis.low, max(min(lows), axis.low)), (min(max(highs), axis.high), axis.high)):
        axes.axvspan(*span, color="k", alpha=0.05, linewidth=0)

"""Turns a routed filter into what a pipeline runs."""

import numpy as np

from firstream.engine.partition import Workload, plan_partitions
from firstream.engine.pipeline import FilterPlan, PipelineSpec
from firstream.engine.routing import Routing
from firstream.errors import UsageError


def plan_filter(routing: Routing, spec: PipelineSpec) -> FilterPlan:
    routing.check_length(spec.max_taps)
    count, taps = routing.responses.shape
    spec.check_size(2 * taps * (count + routing.inputs), "the filter", "use fewer taps or channels")
    with np.errstate(over="ignore"):
        responses = np.asarray(routing.responses, spec.precision)
    if not np.isfinite(responses).all():
        raise UsageError("the taps are too large for float32: scale them down, or use float64")
    work = Workload(routing.inputs, routing.paths, len(routing.routes), count, spec.cold_caches)
    partitions = plan_partitions(taps, spec.block_frames, work)
    return FilterPlan(
        responses.tobytes(),
        taps,
        routing.paths,
        [tuple(route) for route in sorted(routing.routes, key=lambda route: route.path)],
        [tuple(segment) for segment in partitions.segments],
        routing.lag_frames,
        partitions.chunk_frames,
        routing.length,
        routing.envelope,
    )

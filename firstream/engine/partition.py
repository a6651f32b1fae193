"""Chooses how to cut a filter into partitions, by estimated cost."""

from collections.abc import Iterator
from functools import cache, lru_cache
from math import inf, log2
from typing import NamedTuple

_SMALLEST_FFT = 64
_LONGEST_HOP = 65_536
# A transform is never split between blocks, so this bounds the share of one block that it can take.
_MAX_BLOCKS_A_HOP = 128
# A job with about the arithmetic of that transform, or less, may be done at once too. Its segment can then
# start a hop earlier, which spares partitions.
_MAX_UNSPREAD_JOB_TRANSFORMS = 1.25
# Nor may it take longer than this for each frame of a block, which lasts 20,833 ns at 48 kHz.
_MAX_UNSPREAD_JOB_NS = 300
_MAX_UNSPREAD_COLD_JOB_NS = 920
_DIRECT_CHUNK_FRAMES = 2048
# Up to here direct convolution always wins, and it keeps `identity` and plain delays exact.
_ALWAYS_DIRECT_TAPS = 8

# Costs in nanoseconds with AVX2. Only their ratios matter, and those change little with the vectors' width.
_TRANSFORM_NS = 0.055  # for each point and octave
_PRODUCT_NS = 0.07  # for each point
_STEP_NS = 40  # for each transform, however short
_DIRECT_NS = 0.04  # for each tap
_DIRECT_SMALL_BLOCK_NS = 0.12  # under 128 frames there are too few sums to hide the latency of each
_CACHED_FFT_SIZE = 32_768
# Reading one point of a stored spectrum, by how many points were read since its last use: from the core's own
# cache, from the shared one, and from memory.
_READ_NS = ((65_000, 0.03), (1_500_000, 0.06), (inf, 0.25))
_USUAL_PARTITIONS = 28  # in all the segments of a long filter
# With cold caches, a segment has to fetch its code and tables in each block in which it works.
_COLD_START_NS = 4000


class Workload(NamedTuple):
    """Each input and each path takes a transform, each route takes products, and each input and each response
    has spectra to be read. A card's callback has `cold_caches`: between two calls, its core sleeps or runs
    other programs."""

    inputs: int = 1
    paths: int = 1
    routes: int = 1
    responses: int = 1
    cold_caches: bool = False


_MONO = Workload()


class Segment(NamedTuple):
    """`partitions` equal partitions from tap `offset` on. native/convolver/layout.h has the rules."""

    offset: int
    hop: int
    fft_size: int
    partitions: int


class Plan(NamedTuple):
    """No segments means direct convolution."""

    segments: tuple[Segment, ...]
    chunk_frames: int


def longest_chunk_frames(block_size: int) -> int:
    return max(block_size, _DIRECT_CHUNK_FRAMES)


@lru_cache(maxsize=256)
def plan_partitions(taps: int, block_size: int, work: Workload = _MONO) -> Plan:
    """Return the cheapest plan for calls of `block_size` frames. Any plan is right for any call."""
    cost, segments = min(_candidates(taps, block_size, work))
    direct_cost = work.routes * taps * (_DIRECT_NS if block_size >= 128 else _DIRECT_SMALL_BLOCK_NS)
    if taps <= _ALWAYS_DIRECT_TAPS or direct_cost < cost:
        return Plan((), _DIRECT_CHUNK_FRAMES)
    return Plan(segments, segments[0].hop)


def _candidates(taps: int, block_size: int, work: Workload) -> Iterator[tuple[float, tuple[Segment, ...]]]:
    longest_hop = min(_LONGEST_HOP, _MAX_BLOCKS_A_HOP * block_size)

    def cost_a_frame(segment: Segment) -> float:
        cost = _cost_a_frame(segment, taps, work)
        is_unspread = segment.offset == segment.hop
        if is_unspread and not _fits_one_block(segment, cost * segment.hop, block_size, work):
            return inf
        # The head works in every block under any plan, so its starts decide nothing.
        if work.cold_caches and segment.offset:
            cost += _COLD_START_NS / (max(segment.hop, block_size) if is_unspread else block_size)
        return cost

    @cache
    def cheapest_from(offset: int, hop: int) -> tuple[float, tuple[Segment, ...]]:
        fft_size = _fft_size(2 * hop)
        last = Segment(offset, hop, fft_size, -(-(taps - offset) // hop))
        options: list[tuple[float, tuple[Segment, ...]]] = [(cost_a_frame(last), (last,))]
        next_hop = 2 * hop
        while next_hop <= longest_hop:
            for end in (next_hop, 2 * next_hop):
                if offset < end < taps:
                    segment = Segment(offset, hop, fft_size, (end - offset) // hop)
                    cost, rest = cheapest_from(end, next_hop)
                    options.append((cost_a_frame(segment) + cost, (segment, *rest)))
            next_hop *= 2
        return min(options)

    hop = block_size
    while hop >= 16:
        yield cheapest_from(0, hop)
        hop = hop // 2 if hop % 2 == 0 else 0

    # A filter in one piece can use nearly all of the transform for new input.
    fft_size = _fft_size(taps + 16)
    while fft_size <= _fft_size(taps + block_size):
        whole = Segment(0, min(block_size, (fft_size - taps + 1) // 16 * 16), fft_size, 1)
        # A hop that does not divide the block is worked twice where a call ends inside it.
        repeats = whole.hop / block_size if block_size % whole.hop else 0
        if whole.hop * 2 >= min(block_size, taps):
            yield _cost_a_frame(whole, taps, work) * (1 + repeats), (whole,)
        fft_size *= 2


def _fits_one_block(segment: Segment, job_ns: float, block_size: int, work: Workload) -> bool:
    size, longest_size = segment.fft_size, 2 * _MAX_BLOCKS_A_HOP * block_size
    transforms_flops = (work.inputs + work.paths) * _transform_flops(size)
    products_flops = 4 * size * work.routes * segment.partitions
    max_flops = _MAX_UNSPREAD_JOB_TRANSFORMS * _transform_flops(longest_size)
    max_ns = block_size * (_MAX_UNSPREAD_COLD_JOB_NS if work.cold_caches else _MAX_UNSPREAD_JOB_NS)
    return transforms_flops + products_flops < max_flops and job_ns <= max_ns


def _transform_flops(size: int) -> float:
    return 2.5 * size * log2(size)


def _fft_size(least: int) -> int:
    return max(_SMALLEST_FFT, 1 << (least - 1).bit_length())


def _cost_a_frame(segment: Segment, taps: int, work: Workload) -> float:
    size = segment.fft_size
    own_points = 2 * min(taps, _USUAL_PARTITIONS * segment.hop) * (work.inputs + work.responses)
    points_between_uses = inf if work.cold_caches else own_points
    read_ns = next(cost for max_points, cost in _READ_NS if points_between_uses <= max_points)
    out_of_cache = max(1.0, size / _CACHED_FFT_SIZE) ** 0.35
    # A transform reads its samples, its twiddles and the place for its result.
    transform = size * (_TRANSFORM_NS * log2(size) * out_of_cache + 3 * read_ns) + _STEP_NS
    partition = size * (_PRODUCT_NS * work.routes + read_ns * (work.inputs + work.responses))
    return float(((work.inputs + work.paths) * transform + segment.partitions * partition) / segment.hop)

import inspect
import os
import platform
import subprocess
import sys
import weakref
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from firstream import Convolver, FirstreamError
from firstream.engine import _core
from firstream.engine.partition import Workload, plan_partitions
from support.reference import convolve, error_dbfs, noise, unit_energy_taps
from support.system import PROJECT

LIMIT_DBFS = {"float32": -115, "float64": -250}


def in_random_chunks(convolver, audio, rng, longest):
    cuts = np.cumsum(rng.integers(0, longest + 1, 4 * len(audio) // longest + 8))
    chunks = np.split(audio, cuts[cuts < len(audio)])
    return np.concatenate([*map(convolver.process, chunks), convolver.flush()])


@pytest.mark.parametrize("precision", LIMIT_DBFS)
@pytest.mark.parametrize("seed", range(40))
def test_any_chunking_gives_the_convolution(seed, precision):
    rng = np.random.default_rng(seed)
    taps = unit_energy_taps(rng, int(2 ** rng.uniform(0, 16)))
    block_size = int(2 ** rng.uniform(4, 16))
    audio = noise(rng, 30_000, channels=int(rng.integers(1, 6)))
    convolver = Convolver(taps, audio.shape[1], block_size, precision, max_taps=1)
    # The second round shows that flush() leaves nothing behind.
    for longest in (3 * block_size, 97):
        output = in_random_chunks(convolver, audio, rng, longest)
        assert output.dtype == precision
        assert error_dbfs(output, convolve(audio, taps)) < LIMIT_DBFS[precision]


@pytest.mark.parametrize("block_size", [16, 100, 128, 1024])
def test_lengths_on_both_sides_of_every_partition_boundary(block_size):
    rng = np.random.default_rng(block_size)
    segments = plan_partitions(50_000, block_size).segments
    boundaries = {
        segment.offset + segment.hop * k for segment in segments for k in range(1, segment.partitions + 1)
    }
    boundaries |= {2**k for k in range(1, 16)}
    audio = noise(rng, 3000)
    for length in sorted({edge + step for edge in boundaries for step in (-1, 0, 1)}):
        taps = unit_energy_taps(rng, length)
        convolver = Convolver(taps, 1, block_size, "float64", max_taps=1)
        output = np.concatenate([convolver.process(audio), convolver.flush()])
        assert error_dbfs(output, convolve(audio, taps)) < -250, length


@pytest.mark.parametrize("precision", LIMIT_DBFS)
def test_the_longest_filter_keeps_its_accuracy(precision):
    rng = np.random.default_rng(1)
    taps, audio = unit_energy_taps(rng, 4_194_304), noise(rng, 4_400_000)
    output = Convolver(taps, block_size=128, precision=precision).process(audio)
    assert error_dbfs(output, convolve(audio, taps, len(audio))) < LIMIT_DBFS[precision]


@pytest.mark.parametrize("block_size", [64, 512, 4096])
def test_rounding_in_float32_leaves_the_gain_as_it_is(block_size):
    rng = np.random.default_rng(block_size)
    taps, samples = unit_energy_taps(rng, 4 * block_size), noise(rng, 100_000, 1).astype(np.float32)
    output = Convolver(taps, 1, block_size).process(samples)
    expected = convolve(samples, taps, len(samples))
    gain = np.vdot(output, expected) / np.vdot(expected, expected)
    assert abs(gain - 1) < np.finfo(np.float32).eps / 4


@pytest.mark.parametrize("block_size", [16, 64, 441, 4096, 65_536])
@pytest.mark.parametrize("taps", [2000, 5000, 65_536, 4_194_304])
@pytest.mark.parametrize("channels", [1, 2, 16])
@pytest.mark.parametrize("cold_caches", [False, True])
def test_long_partitions_get_a_whole_hop_to_work_in(taps, block_size, channels, cold_caches):
    def transform_flops(size):
        return 2.5 * size * np.log2(size)

    work = Workload(channels, channels, channels, 1, cold_caches)
    head, *tail = segments = plan_partitions(taps, block_size, work).segments
    assert head.offset == 0
    assert head.hop <= block_size
    assert all(segment.hop <= 128 * block_size for segment in tail)
    # Only a job with about the arithmetic of the longest single transform, or less, may do without.
    longest_step = transform_flops(2 * 128 * block_size)
    for segment in tail:
        size = segment.fft_size
        job = 2 * channels * transform_flops(size) + 4 * channels * size * segment.partitions
        assert segment.offset == 2 * segment.hop or (
            segment.offset == segment.hop and job < 1.25 * longest_step
        )
    assert all(a.offset + a.hop * a.partitions == b.offset for a, b in pairwise(segments))


def test_the_widest_instruction_set_of_the_processor_is_chosen():
    flags = set(Path("/proc/cpuinfo").read_text().split()) if platform.machine() == "x86_64" else set()
    has_avx512 = flags >= {"avx512f", "avx512bw", "avx512dq", "avx512vl"}
    assert _core.simd == ("avx512" if has_avx512 else "avx2" if flags >= {"avx2", "fma"} else "baseline")


@pytest.mark.parametrize("simd", ["baseline", "avx2"])
def test_narrower_instruction_sets_give_the_same_answers(simd):
    tests = [f"{__file__}::test_any_chunking_gives_the_convolution", PROJECT / "tests/engine/test_pcm.py"]
    environment = os.environ | {"FIRSTREAM_SIMD": simd}
    report = [sys.executable, "-c", "from firstream.engine import _core; print(_core.simd)"]
    assert subprocess.check_output(report, env=environment, text=True).strip() in (simd, "baseline")
    subprocess.run([sys.executable, "-m", "pytest", "-q", *tests], env=environment, check=True)


def test_routing():
    rng = np.random.default_rng(2)
    audio, matrix = noise(rng, 4000, 2), rng.standard_normal((700, 2, 3)) / 30
    matrix[:, 0, 1] = matrix[:, :, 2] = 0
    pair, complex_taps = matrix[:, :, 0], matrix[:, 0, 0] + 1j * matrix[:, 1, 0]
    for taps, source, expected in [
        (pair, audio, convolve(audio, pair)),
        (pair, audio[:, :1], convolve(audio[:, :1], pair)),
        (complex_taps, audio, convolve(audio, complex_taps)),
        (matrix, audio, convolve(audio[:, 0], matrix[:, 0]) + convolve(audio[:, 1], matrix[:, 1])),
    ]:
        output = Convolver(taps, source.shape[1], precision="float64").process(source)
        assert error_dbfs(output, expected[:4000]) < -250


def test_a_plain_delay_is_exact():
    audio = noise(np.random.default_rng(3), 9000).astype(np.float32)
    convolver = Convolver(np.eye(1, 8001, 5000)[0])
    output = np.concatenate([convolver.process(audio), convolver.flush()])
    assert np.array_equal(output, np.pad(audio, (5000, 3000)))


def test_shapes_follow_the_input():
    assert Convolver([1, 1]).process([1, 2]).tolist() == [1, 3]
    assert Convolver([1, 1]).process(np.ones((3, 1))).shape == (3, 1)
    assert Convolver([1j]).process(np.ones(3)).shape == (3, 2)
    assert Convolver([1], channels=2).process(np.empty((0, 2))).shape == (0, 2)
    assert not Convolver(np.zeros(500)).process(np.ones(999)).any()


@pytest.mark.parametrize("precision", LIMIT_DBFS)
def test_a_block_may_lie_in_memory_in_any_way(precision):
    block = np.arange(24, dtype=precision).reshape(12, 2)
    swapped = block.dtype.newbyteorder()
    for same in [
        np.asfortranarray(block),
        block.repeat(2, axis=0)[::2],
        block.astype(swapped),
        block.astype(swapped.newbyteorder()),
        block.astype(f"i{block.itemsize}"),
        np.frombuffer(b"\0" + block.tobytes(), precision, offset=1).reshape(12, 2),
        np.frombuffer(block.tobytes(), precision).reshape(12, 2),
        memoryview(block),
        block.tolist(),
    ]:
        output = Convolver([2], 2, precision=precision).process(same)
        assert output.dtype == precision
        assert np.array_equal(output, 2 * block)


def test_process_behaves_as_a_method():
    class Louder(Convolver):
        def process(self, block):
            return 2 * super().process(block)

    convolver, block = Convolver([0.5]), np.ones(2, np.float32)
    assert (
        convolver.process(block=block).tolist() == Convolver.process(convolver, block).tolist() == [0.5, 0.5]
    )
    assert Louder([0.5]).process(block).tolist() == [1, 1]
    assert list(inspect.signature(convolver.process).parameters) == ["block"]
    for arguments, keywords in [((), {}), ((block, block), {}), ((block,), {"gain": 2})]:
        with pytest.raises(TypeError):
            convolver.process(*arguments, **keywords)
    process, alive = convolver.process, weakref.ref(convolver)
    del convolver
    assert alive() is None and process(block).tolist() == [0.5, 0.5]


def test_each_result_and_the_tail_are_shaped_like_the_last_block():
    convolver = Convolver([1, 1, 1])
    for shape in [(5,), (5, 1), (5,), (4,), (4, 1)]:
        assert convolver.process(np.ones(shape, "float32")).shape == shape
    assert convolver.flush().shape == (2, 1)


def test_a_matrix_is_cut_into_fewer_partitions_than_channels_that_stay_apart():
    def partitions(work):
        return sum(segment.partitions for segment in plan_partitions(65_536, 256, work).segments)

    assert partitions(Workload(16, 16, 256, 256)) < 0.7 * partitions(Workload(16, 16, 16, 1))


def test_cold_caches_call_for_fewer_partitions():
    warm, cold = (plan_partitions(65_536, 256, Workload(2, 2, 2, 1, cold)) for cold in (False, True))
    assert sum(each.partitions for each in cold.segments) < 0.7 * sum(
        each.partitions for each in warm.segments
    )


def test_a_long_matrix_gives_the_convolution():
    rng = np.random.default_rng(5)
    audio, matrix = noise(rng, 30_000, 5), rng.standard_normal((20_000, 5, 6)) / 320
    matrix[:, 1, 2] = matrix[:, :, 4] = 0
    expected = sum(convolve(audio[:, source], matrix[:, source]) for source in range(5))
    output = in_random_chunks(Convolver(matrix, 5, 64), audio, rng, 200)
    assert error_dbfs(output, expected) < LIMIT_DBFS["float32"]


def test_non_finite_samples_become_zero_and_are_counted():
    rng = np.random.default_rng(4)
    taps, clean = unit_energy_taps(rng, 999), noise(rng, 5000, 2)
    bad = clean.copy()
    bad[[7, 800, 4000], [0, 1, 0]] = np.nan, np.inf, -np.inf
    clean[[7, 800, 4000], [0, 1, 0]] = 0
    convolver = Convolver(taps, 2)
    assert error_dbfs(convolver.process(bad), convolve(clean, taps, 5000)) < -115
    assert convolver.non_finite == 3


def test_denormals_are_flushed_inside_and_only_inside():
    tiny = np.full(64, 1e-40, np.float32)
    assert not Convolver([1.0]).process(tiny).any()
    assert (tiny * np.float32(2)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Convolver([]), "shaped"),
        (lambda: Convolver("speech-lowpass"), "design_filter"),
        (lambda: Convolver([1, np.nan]), "finite"),
        (lambda: Convolver([1e300]), "too large for float32"),
        (lambda: Convolver(np.ones(4_194_305)), "4,194,304"),
        (lambda: Convolver([1], block_size=8), "block_size is 8"),
        (lambda: Convolver([1], channels=1.5), "channels is 1.5"),
        (lambda: Convolver([1], precision="int16"), "float32"),
        (lambda: Convolver(np.ones((9, 2)), channels=3), "2 channels and the audio has 3"),
        (lambda: Convolver([1], channels=2).process(np.ones(8)), r"must be \(frames, 2\)"),
        (lambda: Convolver([1]).process([1j]), "real numbers"),
        (lambda: Convolver([1]).process(None), "real numbers"),
        (lambda: Convolver([1]).process(np.float32(1)), r"shaped \(\)"),
        (lambda: Convolver([1]).process(np.ones((4, 1, 1), "float32")), r"shaped \(4, 1, 1\)"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(FirstreamError, match=message):
        call()

"""`Convolver.process`, block by block from Python, against zita-convolver from C++."""

import os
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np

from benchmarks.files import RATE
from benchmarks.measure import best_of, check_agreement, in_turns, room_like_taps, row, run, speed_row, timed
from firstream import Convolver
from firstream.engine import _core
from support.reference import noise

CASES = [(128, 4096, 2), (128, 65_536, 2), (64, 262_144, 2), (1024, 65_536, 8)]
FRAMES = 1 << 20
# The speed of a shared machine changes by the second, so there are many short turns.
ROUNDS = 21


def _blocks(block, channels, frames=FRAMES):
    return noise(np.random.default_rng(0), frames, channels).astype(np.float32).reshape(-1, block, channels)


def _our_cpu_seconds(taps, blocks):
    convolver, each_block = Convolver(taps, blocks.shape[2], blocks.shape[1]), list(blocks)

    def stream():
        for block in each_block:
            convolver.process(block)

    return timed(stream, time.process_time)


def _share(cpu_seconds, frames=FRAMES):
    return f"{100 * cpu_seconds * RATE / frames:.3f}%"


def against_zita(folder, least_ratio=2.5):
    for block, length, channels in CASES:
        work = f"live CPU, {_core.simd}: block {block}, {length:,} taps, {channels} channels"
        yield _zita_row(folder, work, room_like_taps(length), _blocks(block, channels), least_ratio)


def against_zita_at_128_bits(folder):
    """The kernels are chosen as the core loads, so this takes a process of its own."""
    code = (
        "import sys, pathlib, benchmarks.live as live\n"
        "for row in live.against_zita(pathlib.Path(sys.argv[1]), 1.5): print(row)"
    )
    narrow = os.environ | {"FIRSTREAM_SIMD": "baseline"}
    yield from run(sys.executable, "-c", code, folder, env=narrow).stdout.splitlines()


def matrix(folder):
    signs = np.random.default_rng(0).choice([-0.25, 0.25], (65_536, 16, 16))
    taps, blocks = room_like_taps(65_536)[:, None, None] * signs, _blocks(256, 16, FRAMES // 8)
    yield _zita_row(folder, "live CPU: block 256, a 16 x 16 matrix of 65,536 taps", taps, blocks, 1.5)


def _zita_cpu_seconds(process):
    process.stdin.write(b"\n")
    return float(process.stdout.readline())


def _zita_row(folder, work, taps, blocks, least_ratio):
    zita, taps, (count, block, channels) = folder / "zita", taps.astype(np.float32), blocks.shape
    if not zita.exists():
        run("c++", "-std=c++17", "-O2", Path(__file__).with_name("zita.cpp"), "-o", zita, "-lzita-convolver")
    files = [folder / name for name in ("taps", "in", "matrix" if taps.ndim == 3 else "out")]
    np.moveaxis(taps, 0, -1).tofile(files[0])
    blocks.transpose(0, 2, 1).tofile(files[1])
    contestants = {"firstream": _our_cpu_seconds(taps, blocks)}
    with ExitStack() as running:
        for longest in {block, 1024, 4096, 8192} - ({block} if taps.size > 256 * block else set()):
            command = list(map(str, [zita, block, longest, channels, *files]))
            process = running.enter_context(Popen(command, stdin=PIPE, stdout=PIPE, bufsize=0))
            contestants[f"zita {longest}"] = partial(_zita_cpu_seconds, process)
        medians = in_turns(contestants, rounds=ROUNDS)
    theirs = np.fromfile(files[2], np.float32).reshape(-1, channels, block).transpose(0, 2, 1)
    convolver = Convolver(taps, channels, block)
    check_agreement("zita", theirs, np.array([convolver.process(frames) for frames in blocks]), -110)
    peers, show = {"zita": best_of(medians, "zita")}, partial(_share, frames=count * block)
    return speed_row(work, medians["firstream"], peers, ["zita"], least_ratio, show)


def scaling(folder):
    blocks = _blocks(128, 2, 2 * FRAMES)
    lengths = {f"{1 << n:,}": _our_cpu_seconds(room_like_taps(1 << n), blocks) for n in (10, 13, 16, 20)}
    yield _growth_row("live CPU by taps (block 128, stereo)", in_turns(lengths), 2 * FRAMES)
    taps, frames = room_like_taps(65_536), FRAMES // 2
    counts = {str(count): _our_cpu_seconds(taps, _blocks(128, count, frames)) for count in (1, 4, 16, 64)}
    yield _growth_row("live CPU by channels (block 128, 65,536 taps)", in_turns(counts), frames)


def _growth_row(work, medians, frames):
    first, *_, last = medians.values()
    costs = "; ".join(f"{name}: {_share(cost, frames)}" for name, cost in medians.items())
    return row(work, costs, ratio=f"grows {last / first:.0f}x")

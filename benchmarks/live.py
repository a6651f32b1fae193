"""`Convolver.process`, block by block from Python, against zita-convolver from C++."""

import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.files import RATE
from benchmarks.measure import best_of, check_agreement, in_turns, room_like_taps, row, run, speed_row, timed
from firstream import Convolver
from support.reference import noise

CASES = [(128, 4096, 2), (128, 65_536, 2), (64, 262_144, 2), (1024, 65_536, 8)]
FRAMES = 1 << 20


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


def against_zita(folder):
    zita, files = folder / "zita", [folder / name for name in ("taps", "in", "out")]
    run("c++", "-std=c++17", "-O2", Path(__file__).with_name("zita.cpp"), "-o", zita, "-lzita-convolver")

    def zita_cpu_seconds(*settings):
        return float(run(zita, *settings, *files).stdout)

    for block, length, channels in CASES:
        taps, blocks = room_like_taps(length).astype(np.float32), _blocks(block, channels)
        taps.tofile(files[0])
        blocks.transpose(0, 2, 1).tofile(files[1])
        contestants = {"firstream": _our_cpu_seconds(taps, blocks)}
        for longest in {block, 1024, 4096, 8192} - ({block} if length > 256 * block else set()):
            contestants[f"zita {longest}"] = partial(zita_cpu_seconds, block, longest, channels)
        medians = in_turns(contestants, rounds=3)
        theirs = np.fromfile(files[2], np.float32).reshape(-1, channels, block).transpose(0, 2, 1)
        convolver = Convolver(taps, channels, block)
        check_agreement("zita", theirs, np.array([convolver.process(frames) for frames in blocks]), -110)
        work = f"live CPU: block {block}, {length:,} taps, {channels} channels"
        yield speed_row(work, medians["firstream"], {"zita": best_of(medians, "zita")}, ["zita"], 1, _share)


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

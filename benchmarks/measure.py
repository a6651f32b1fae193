"""Timing in turns, checking that outputs agree, and rows of the table."""

import statistics
import subprocess
import time

import numpy as np

# Keeps the peak of filtered noise below full scale.
TAPS_GAIN = 0.5


def in_turns(contestants, rounds=5):
    """Return each contestant's median. Each is a function that returns its own measurement."""
    results = {name: [] for name in contestants}
    for _ in range(rounds + 1):
        for name, contestant in contestants.items():
            results[name].append(contestant())
    return {name: statistics.median(values[1:]) for name, values in results.items()}


def timed(function, clock=time.perf_counter):
    def contestant():
        started_at = clock()
        function()
        return clock() - started_at

    return contestant


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if result.returncode:
        raise SystemExit(f"{command[0]} failed:\n{result.stderr}")
    return result


def best_of(medians, prefix):
    """Return the best figure among a peer's settings."""
    return min(value for name, value in medians.items() if name.startswith(prefix))


def check_agreement(name, output, expected, limit_dbfs):
    error_dbfs = 20 * np.log10(np.abs(output - expected).max() + 1e-30)
    if error_dbfs > limit_dbfs:
        raise SystemExit(f"{name} differs from the reference by {error_dbfs:.0f} dBFS")


def room_like_taps(length):
    """Decaying noise: nothing in it is zero, symmetric or otherwise cheap."""
    taps = np.random.default_rng(length).standard_normal(length) * np.exp(-3 * np.arange(length) / length)
    return TAPS_GAIN * taps / np.linalg.norm(taps)


def row(work, ours, peers="", ratio="", needs="", met=True):
    return f"| {work} | {ours} | {peers} | {ratio} | {needs}{'' if met else ' **missed**'} |"


def speed_row(work, ours, peers, against, least_ratio, show):
    ratio = min(peers[name] for name in against) / ours
    others = ", ".join(f"{name} {show(value)}" for name, value in peers.items())
    return row(work, show(ours), others, f"{ratio:.2f}x as fast", f"{least_ratio:g}x", ratio >= least_ratio)


def seconds(value):
    return f"{value:.2f} s" if value >= 0.2 else f"{1000 * value:.0f} ms"

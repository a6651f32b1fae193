"""A daemon on a JACK dummy card that runs in real time, as a sound card would."""

import random
import statistics
import time
from contextlib import contextmanager

import soundfile

from benchmarks.files import RATE
from benchmarks.live import CASES
from benchmarks.measure import room_like_taps, row
from support.cards import JackServer
from support.daemon import Daemon, wait_for

CARD = {"device": "system"}


@contextmanager
def real_time_jack(folder, block=128, channels=2):
    with JackServer(folder) as jack:
        yield jack.start(block, channels, mode=["--realtime"])


@contextmanager
def card_daemon(folder, block=128, length=65_536, channels=2):
    """Yield a daemon with the named designs `a` and `b`, of this length."""
    with real_time_jack(folder, block, channels) as jack, Daemon() as daemon:
        designs = {}
        for name, sign in (("a", 1), ("b", -1)):
            soundfile.write(daemon.folder / f"{name}.wav", sign * room_like_taps(length), RATE, "FLOAT")
            designs[name] = {"type": "coefficients", "file": f"{name}.wav"}
        stream = daemon.stream(channels=channels, block_size=block, design="a", input=CARD, output=CARD)
        daemon.configure({"main": stream}, designs=designs).start(env=jack.env)
        wait_for(lambda: daemon.status()["position"] > RATE // 2)
        yield daemon
        daemon.stop()


def every(interval_seconds, count):
    """Yield 0, 1, 2 and so on, on a steady clock, and return after the last interval."""
    started_at = time.monotonic()
    for number in range(count):
        yield number
        time.sleep(max(0, started_at + (number + 1) * interval_seconds - time.monotonic()))


def callback_time(folder):
    for block, length, channels in CASES:
        with card_daemon(folder, block, length, channels) as daemon:
            for number in every(0.1, 300):
                daemon.client.use("ab"[number % 2])
            share = daemon.status()["load_p999"]
        work = f"callback, 99.9th percentile: block {block}, {length:,} taps, {channels} channels"
        yield row(work, f"under {share:.0%} of the period", needs="25%", met=share <= 0.25)


def swap_latency(folder):
    """The answer comes after the callback that begins the fade, so its time is an upper bound."""
    delays_ms = []
    with card_daemon(folder) as daemon:
        for number in range(200):
            time.sleep(random.uniform(0.03, 0.04))
            asked_at = time.perf_counter()
            daemon.client.use("ab"[number % 2])
            delays_ms.append(1000 * (time.perf_counter() - asked_at))
    median, slow = statistics.median(delays_ms), statistics.quantiles(delays_ms, n=100)[-1]
    ours = f"median {median:.1f} ms, 99th percentile {slow:.1f} ms"
    yield row(
        "`use` of a named 65,536-tap design on a card", ours, "one block is 2.7 ms", "", "20 ms", slow <= 20
    )


def xruns_under_swaps(folder):
    """Each gets 60 s, in alternating slices, since a shared machine has quiet and noisy spells."""
    xruns = {"swapping": 0, "idle": 0}
    with card_daemon(folder) as daemon:
        for turn in range(24):
            mode = "swapping" if turn % 2 else "idle"
            daemon.client.use("identity")
            before = daemon.status()["xruns"]
            for number in every(0.5, 10):
                if mode == "swapping":
                    daemon.client.use(
                        {"type": "lowpass", "cutoff": 1000 + 10 * turn + number, "taps": 50_000}
                    )
            xruns[mode] += daemon.status()["xruns"] - before
    work = "xruns in 60 s, with a fresh 50,000-tap design twice a second"
    met = xruns["swapping"] <= xruns["idle"]
    yield row(work, xruns["swapping"], f"`identity` left alone {xruns['idle']}", "", "no more", met)

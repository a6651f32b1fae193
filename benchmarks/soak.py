"""Ten minutes of a card stream and a ZeroMQ stream under 5,000 swaps and bad messages.

Each busy minute follows an idle one, since a shared machine has quiet and noisy spells.

Run: python -m benchmarks.soak [MINUTES]
"""

import sys
import tempfile
import threading
import time
from functools import partial

import numpy as np

from benchmarks.card import CARD, every, real_time_jack
from benchmarks.files import RATE
from benchmarks.sockets import resident_mb
from support.daemon import Daemon, wait_for

SWAPS_A_MINUTE = 500
MESSAGE_FRAMES = 480
NAMES = ["speech-lowpass", "speech-highpass", "whistle-notch", "hum-50", "identity"]
BAD_MESSAGES = [[b"junk"], [b"{", b""], [b'{"sample_rate": 8000}', bytes(8)], [b"{}", b"123"]]


def stream_audio(pipe, counts):
    """Send for a minute, with a bad message every second, and count the frames that come back in order."""
    block = np.random.default_rng(0).normal(0, 0.05, (MESSAGE_FRAMES, 2))
    for number in every(MESSAGE_FRAMES / RATE, 60 * RATE // MESSAGE_FRAMES):
        if number % 100 == 0:
            pipe.push.send_multipart(BAD_MESSAGES[number // 100 % len(BAD_MESSAGES)])
            counts["bad"] += 1
        frames = len(pipe.filter(block, position=counts["sent"]))
        counts["received"] += frames if pipe.header["position"] == counts["sent"] else 0
        counts["sent"] += MESSAGE_FRAMES


def swap(daemon, number):
    fresh = {"type": "lowpass", "cutoff": 500 + number, "taps": 20_001}
    daemon.client.use(NAMES[number % 5] if number % 7 else fresh, stream=("card", "main")[number % 2])


def busy_minute(daemon, pipe, minute, counts):
    sender = threading.Thread(target=stream_audio, args=(pipe, counts))
    sender.start()
    for number in every(60 / SWAPS_A_MINUTE, SWAPS_A_MINUTE):
        swap(daemon, minute * SWAPS_A_MINUTE + number)
    sender.join()


def xruns_during(daemon, work):
    before = daemon.status("card")["xruns"]
    work()
    return daemon.status("card")["xruns"] - before


def main(minutes):
    counts, idle_xruns, xruns, memory_mb = {"sent": 0, "received": 0, "bad": 0}, [], [], []
    with tempfile.TemporaryDirectory() as folder, real_time_jack(folder) as jack, Daemon() as daemon:
        card = daemon.stream(channels=2, block_size=128, input=CARD, output=CARD)
        pipe = daemon.configure({"card": card, "main": daemon.stream(channels=2)}).start(env=jack.env).pipe()
        wait_for(lambda: daemon.status("card")["position"] > RATE)
        for minute in range(minutes):
            idle_xruns.append(xruns_during(daemon, partial(time.sleep, 60)))
            xruns.append(xruns_during(daemon, partial(busy_minute, daemon, pipe, minute, counts)))
            memory_mb.append(resident_mb(daemon))
        counted_bad = daemon.status()["bad_messages"]
        daemon.stop()
    sizes = {kind: [round(sample[kind], 1) for sample in memory_mb] for kind in memory_mb[0]}
    checks = {
        f"{counts['received']:,} of {counts['sent']:,} frames came back": counts["received"]
        == counts["sent"],
        f"{counted_bad} of {counts['bad']} bad messages counted": counted_bad == counts["bad"],
        f"{sum(xruns)} xruns {xruns}; idle {sum(idle_xruns)} {idle_xruns}": sum(xruns) <= sum(idle_xruns),
        **{f"{kind} memory, MB: {mb}": max(mb) <= 1.05 * mb[0] for kind, mb in sizes.items()},
    }
    print(f"{minutes} minutes, {minutes * SWAPS_A_MINUTE:,} swaps")
    for text, passed in checks.items():
        print("ok    " if passed else "MISSED", text)
    return not all(checks.values())


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10))

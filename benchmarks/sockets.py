"""A daemon between ZeroMQ sockets: its round trip against a bare echo, and its memory."""

import statistics
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import zmq

from benchmarks.measure import check_agreement, in_turns, room_like_taps, row
from support.cards import JackServer
from support.daemon import Daemon, Pipe, free_tcp_endpoint
from support.reference import convolve, noise

ECHO = """
import sys, zmq
context = zmq.Context()
source, sink = context.socket(zmq.PULL), context.socket(zmq.PUSH)
source.bind(sys.argv[1]), sink.bind(sys.argv[2])
while True:
    sink.send_multipart(source.recv_multipart())
"""


def _median_trip_seconds(pipe, message):
    trips = []
    for _ in range(3000):
        sent_at = time.perf_counter()
        pipe.push.send_multipart(message)
        pipe.pull.recv_multipart()
        trips.append(time.perf_counter() - sent_at)
    return statistics.median(trips)


def round_trip(folder):
    yield _round_trip_over("tcp", [free_tcp_endpoint() for _ in range(4)])
    yield _round_trip_over("ipc", [f"ipc://{folder}/{number}" for number in range(4)])


def _round_trip_over(transport, endpoints):
    taps, block = room_like_taps(4095), noise(np.random.default_rng(0), 128, 2).astype(np.float32)
    ours, theirs = endpoints[:2], endpoints[2:]
    with Daemon() as daemon, subprocess.Popen([sys.executable, "-c", ECHO, *theirs]) as echo:
        try:
            design = {"type": "coefficients", "values": taps.tolist()}
            ends = {"input": {"zmq": ours[0]}, "output": {"zmq": ours[1]}}
            daemon.serve(channels=2, block_size=128, design=design, **ends)
            pipes = [
                Pipe(daemon.connect(zmq.PUSH, a), daemon.connect(zmq.PULL, b)) for a, b in (ours, theirs)
            ]
            check_agreement("the daemon", pipes[0].filter(block), convolve(block, taps, 128), -115)
            message = [b"{}", block.tobytes()]
            trips = {
                number: partial(_median_trip_seconds, pipe, message) for number, pipe in enumerate(pipes)
            }
            filtered, echoed = in_turns(trips, rounds=9).values()
        finally:
            echo.kill()
    work = f"ZeroMQ round trip over {transport}, 128 frames, 4,095 taps"
    ratio = f"{filtered / echoed:.2f}x as long"
    peer = f"pyzmq echo {1e6 * echoed:.0f} µs"
    return row(work, f"{1e6 * filtered:.0f} µs", peer, ratio, "within 2x", filtered <= 2 * echoed)


def resident_mb(daemon):
    """Return the memory of the daemon, of its card process and of its largest design process."""
    main = psutil.Process(daemon.process.pid)
    sizes = {"daemon": _own_mb(main)}
    for child in main.children():
        kind = "card" if "CardSession" in " ".join(child.cmdline()) else "design"
        sizes[kind] = max(sizes.get(kind, 0), _own_mb(child))
    return sizes


def _own_mb(process):
    """Every JACK client maps the server's one shared segment, which is not the client's to count."""
    return (
        sum(part.rss for part in process.memory_maps() if not part.path.startswith("/dev/shm/jack")) / 2**20
    )


def daemon_memory(folder):
    card = {"device": "system"}
    for name, ends in {"ZeroMQ": {}, "card": {"input": card, "output": card}}.items():
        with JackServer(folder) as jack, Daemon() as daemon:
            stream = daemon.stream(channels=2, output_channels=2, **ends)
            daemon.configure({"main": stream}).start(env=jack.start().env)
            for design in daemon.client.list()["designs"].keys() - {"analytic"}:
                daemon.client.use(design)
            sizes = resident_mb(daemon)
            largest = max(child.memory_info().rss for child in psutil.Process(daemon.process.pid).children())
            daemon.stop()
        ours = ", ".join(f"{kind} {size:.0f} MB" for kind, size in sizes.items())
        ours += f" ({largest / 2**20:.0f} MB with JACK's shared segment)" if ends else ""
        yield row(f"memory, stereo {name} daemon", ours, needs="120 MB", met=max(sizes.values()) <= 120)

import struct
import subprocess

import numpy as np
import pytest

from firstream import design_filter
from firstream.transports.ends import AudioFormat
from firstream.transports.zeromq.wire import Wire
from support.daemon import PATIENCE_SECONDS, free_tcp_endpoint, wait_for
from support.reference import convolve, error_dbfs, noise
from support.system import PROJECT, require

AUDIO = noise(np.random.default_rng(0), 40_000).astype(np.float32)


def start_flowgraph(daemon, wire_format, mode):
    require("gnuradio-config-info", "gnuradio")
    there, back = free_tcp_endpoint(), free_tcp_endpoint()
    ends = {"input": {"zmq": there, "bind": False}, "output": {"zmq": back}}
    daemon.serve(design="analytic", **{side: end | {"format": wire_format} for side, end in ends.items()})
    AUDIO.tofile(daemon.folder / "in.f32")
    files = [daemon.folder / "in.f32", daemon.folder / "out.f32"]
    command = ["/usr/bin/python3", "-I", PROJECT / "tests/support/flowgraph.py", there, back, mode, *files]
    return subprocess.Popen(command, env={"HOME": str(daemon.folder)})


@pytest.mark.parametrize(("wire_format", "mode"), [("raw", "plain"), ("gnuradio", "tags")])
def test_a_flowgraph_sends_floats_and_gets_complex_samples_back(daemon, wire_format, mode):
    flowgraph = start_flowgraph(daemon, wire_format, mode)
    try:
        assert flowgraph.wait(PATIENCE_SECONDS) == 0
    finally:
        flowgraph.kill()
    output = np.fromfile(daemon.folder / "out.f32", np.float32).reshape(-1, 2)
    assert error_dbfs(output, convolve(AUDIO, design_filter("analytic", 48_000).taps, len(AUDIO))) < -115


def test_tags_on_raw_are_named_and_never_played(daemon):
    with start_flowgraph(daemon, "raw", "tags") as flowgraph:
        try:
            wait_for(lambda: "use `format: gnuradio`" in daemon.log)
        finally:
            flowgraph.kill()
    assert daemon.status()["position"] == 0


def test_damaged_tags_raise_only_value_errors():
    wire, rng, refused = Wire("gnuradio", "float32", AudioFormat(48_000, 1)), np.random.default_rng(1), 0
    for _ in range(5000):
        body = rng.choice([*range(15), 0, 0, 0, 255], rng.integers(0, 60)).astype(np.uint8).tobytes()
        try:
            wire.decode([struct.pack("<HBQQ", 0x5FF0, 1, 0, rng.integers(0, 3)) + body])
        except ValueError:
            refused += 1
    assert 0 < refused < 5000

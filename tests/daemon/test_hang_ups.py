"""A sender that hangs up while the daemon is behind loses nothing."""

import re
import socket
from pathlib import Path

import numpy as np
import pytest
import zmq

from support.daemon import PATIENCE_SECONDS, Pipe, free_tcp_endpoint, wait_for

# More than the daemon's queues take, and few enough to fit the kernel's buffer, so the sender can leave.
MESSAGES = 150


def send_and_leave(endpoint, *, bind, first=0):
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.linger = push.sndtimeo = 1000 * PATIENCE_SECONDS
        (push.bind if bind else push.connect)(endpoint)
        for number in range(MESSAGES):
            Pipe(push, None).send(np.full(64, first + number), end=number == MESSAGES - 1)


def numbers_received(pipe):
    numbers = [pipe.receive()[0] for _ in range(MESSAGES)]
    assert pipe.header["end"]
    return numbers


def open_descriptors(daemon):
    return list(Path(f"/proc/{daemon.process.pid}/fd").iterdir())


def inner_address(daemon):
    """Return the abstract address behind this daemon's ipc input."""
    owned = {descriptor.resolve().name for descriptor in open_descriptors(daemon)}
    listed = re.findall(r"(\d+) @(firstream-\w+)", Path("/proc/net/unix").read_text())
    (name,) = {name for inode, name in listed if f"socket:[{inode}]" in owned}
    return f"\0{name}"


@pytest.mark.parametrize("daemon_binds", [True, False])
@pytest.mark.parametrize("transport", ["ipc", "abstract", "tcp"])
def test_every_message_of_a_sender_that_has_left_comes_out(daemon, transport, daemon_binds):
    endpoints = {"ipc": daemon.ipc("in"), "abstract": f"ipc://@{daemon.folder}", "tcp": free_tcp_endpoint()}
    daemon.serve(input={"zmq": endpoints[transport], "bind": daemon_binds})
    send_and_leave(endpoints[transport], bind=not daemon_binds)
    late_reader = Pipe(None, daemon.connect(zmq.PULL, "main-out"))
    assert numbers_received(late_reader) == list(range(MESSAGES))
    send_and_leave(endpoints[transport], bind=not daemon_binds, first=1000)
    assert numbers_received(late_reader) == list(range(1000, 1000 + MESSAGES))
    daemon.stop()


def test_senders_that_have_left_leave_nothing_open(daemon):
    pipe = daemon.serve().pipe()
    pipe.filter([0.5])
    before = len(open_descriptors(daemon))
    for _ in range(20):
        with daemon.connect(zmq.PUSH, "main-in") as push:
            assert Pipe(push, pipe.pull).filter([0.5]).tolist() == [0.5]
    wait_for(lambda: len(open_descriptors(daemon)) <= before, "the connections to close")


@pytest.mark.parametrize("daemon_binds", [True, False])
def test_no_other_process_gets_round_the_permissions_of_the_socket_file(daemon, daemon_binds):
    with daemon.context.socket(zmq.PUSH) as sender, socket.socket(socket.AF_UNIX) as stranger:
        (sender.connect if daemon_binds else sender.bind)(daemon.ipc("in"))
        daemon.serve(input={"zmq": daemon.ipc("in"), "bind": daemon_binds})
        assert Pipe(sender, daemon.connect(zmq.PULL, "main-out")).filter([0.5]).tolist() == [0.5]
        stranger.settimeout(PATIENCE_SECONDS)
        stranger.connect(inner_address(daemon))
        assert stranger.recv(1) == b""  # One that is let in gets ZeroMQ's greeting.

"""A real daemon process, and ZeroMQ peers for it that share no code with the product."""

import atexit
import json
import re
import resource
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import zmq

from firstream import Client, FirstreamError
from support.system import FIRSTREAM

PATIENCE_SECONDS = 40
_unasked_ports = iter(range(20_000, 30_000))
_port_claims = ExitStack()
atexit.register(_port_claims.close)


def wait_for(condition, what="a condition"):
    """Return the first true result of `condition`."""
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def free_tcp_endpoint():
    """The system never picks so low a port by itself, and a claim keeps every other test away from it."""
    for port in _unasked_ports:
        with suppress(OSError), ExitStack() as opened, socket.socket() as probe:
            claim = opened.enter_context(socket.socket(socket.AF_UNIX))
            claim.bind(f"\0firstream-test-port-{port}")
            probe.bind(("127.0.0.1", port))
            _port_claims.push(opened.pop_all())
            return f"tcp://127.0.0.1:{port}"
    raise AssertionError("no port is free")


class Daemon:
    """Use as a context manager. Its folder has a short path, since sockets live there."""

    def __init__(self, shows_log=False):
        self._shows_log = shows_log
        self.folder = Path(tempfile.mkdtemp(prefix="fs-", dir="/tmp"))
        self.config_path = self.folder / "config.yaml"
        self.endpoint = self.ipc("control")
        self.client = Client(self.endpoint, timeout=15)
        self.context = zmq.Context()
        self.process = None
        self._sockets = []

    def ipc(self, name):
        return f"ipc://{self.folder}/{name}"

    def stream(self, name="main", **settings):
        """A mono 48 kHz stream between the sockets NAME-in and NAME-out. None removes a key."""
        ends = {"input": {"zmq": self.ipc(f"{name}-in")}, "output": {"zmq": self.ipc(f"{name}-out")}}
        stream = {"sample_rate": 48_000, "channels": 1, "design": "identity"} | ends | settings
        return {key: value for key, value in stream.items() if value is not None}

    def configure(self, streams=None, *, control=None, **sections):
        control = {"endpoint": self.endpoint} | (control or {})
        config = {"streams": streams or {"main": self.stream()}, "control": control} | sections
        self.config_path.write_text(json.dumps(config, indent=1))
        return self

    def serve(self, *, designs=None, **settings):
        """Start with one stream."""
        return self.configure({"main": self.stream(**settings)}, designs=designs or {}).start()

    def start(self, *flags, env=None, **options):
        return self._launch("serve", self.config_path, *flags, env=env, **options)

    def run(self, *arguments, **options):
        """Start by `firstream run`, in the folder."""
        return self._launch("run", *arguments, "--endpoint", self.endpoint, cwd=self.folder, **options)

    def _launch(self, *arguments, **options):
        starts = self.log.count("ready;")
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([FIRSTREAM, *map(str, arguments)], stderr=log, **options)
        wait_for(lambda: self.process.poll() is not None or self.log.count("ready;") > starts, "the start")
        assert self.process.poll() is None, self.log
        return self

    @property
    def log(self):
        path = self.folder / "log"
        return path.read_text() if path.exists() else ""

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log, f"{text!r} in the log")

    def status(self, stream="main"):
        return self.client.status()["streams"][stream]

    def refusal(self, method, **params):
        try:
            result = self.client.call(method, **params)
        except FirstreamError as error:
            return error
        raise AssertionError(f"{method} was not refused: {result}")

    def children(self):
        tasks = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        return [int(pid) for task in tasks for pid in task.read_text().split()]

    def child_hosting(self, name):
        (pid,) = [
            pid for pid in self.children() if name.encode() in Path(f"/proc/{pid}/cmdline").read_bytes()
        ]
        return pid

    def peak_memory_mb(self):
        return (
            int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1]) / 1024
        )

    def limit_file_size(self, size_bytes):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size_bytes, size_bytes))

    def socket(self, kind, **options):
        peer = self.context.socket(kind)
        self._sockets.append(peer)
        timeouts = {"linger": 0, "rcvtimeo": 1000 * PATIENCE_SECONDS, "sndtimeo": 1000 * PATIENCE_SECONDS}
        for option, value in (timeouts | options).items():
            setattr(peer, option, value)
        return peer

    def connect(self, kind, endpoint, **options):
        """Connect to an endpoint, or to the socket of that name in the folder."""
        peer = self.socket(kind, **options)
        peer.connect(endpoint if "://" in endpoint else self.ipc(endpoint))
        return peer

    def pipe(self, name="main"):
        return Pipe(self.connect(zmq.PUSH, f"{name}-in"), self.connect(zmq.PULL, f"{name}-out"))

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_SECONDS) == 0, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self.client.close()
        self.context.destroy(linger=0)
        log = self.log
        shutil.rmtree(self.folder)
        if self._shows_log or exception[0]:
            print(log)
        assert "Traceback" not in log


class Pipe:
    """Both ends of a `framed` float32 stream."""

    def __init__(self, push, pull):
        self.push, self.pull = push, pull

    def send(self, samples, **header):
        self.push.send_multipart([json.dumps(header).encode(), np.asarray(samples, "<f4").tobytes()])

    def receive(self):
        *_, header, data = self.pull.recv_multipart()
        self.header = json.loads(header)
        samples = np.frombuffer(data, "<f4")
        return samples if self.header["channels"] == 1 else samples.reshape(-1, self.header["channels"])

    def filter(self, samples, **header):
        self.send(samples, **header)
        return self.receive()

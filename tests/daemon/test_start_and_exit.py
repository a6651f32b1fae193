import fcntl
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import zmq

from firstream import Client
from support.daemon import PATIENCE_SECONDS, is_running, wait_for
from support.system import FIRSTREAM


@pytest.fixture
def frozen_designer(daemon):
    """Launch the daemon, and hold its start up as a slow design would."""
    daemon.configure(designs={"half": {"type": "coefficients", "values": [0.5]}})
    daemon.process = subprocess.Popen([FIRSTREAM, "serve", daemon.config_path])
    (pid,) = wait_for(daemon.children)
    # A process that is stopped before its exec would hold its parent up too.
    wait_for(lambda: (daemon.folder / "control").exists() and daemon.client.call("ping"))
    os.kill(pid, signal.SIGSTOP)
    yield pid
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGCONT)


def test_a_slow_start_is_not_mistaken_for_no_daemon(daemon, frozen_designer):
    with Client(daemon.endpoint, timeout=1) as client, ThreadPoolExecutor() as pool:
        asked = pool.submit(client.use, "half")
        with pytest.raises(TimeoutError):
            asked.result(2)
        os.kill(frozen_designer, signal.SIGCONT)
        assert asked.result(PATIENCE_SECONDS) == {"design": "half", "position": 0}
    assert daemon.pipe().filter([1.0]).tolist() == [0.5]


@pytest.mark.parametrize("way", ["stop", signal.SIGTERM, signal.SIGINT])
def test_a_start_can_be_stopped(daemon, frozen_designer, way):
    dealer = daemon.connect(zmq.DEALER, "control")
    for method in ("status", "ping"):
        dealer.send_json({"jsonrpc": "2.0", "id": method, "method": method})
    assert dealer.recv_json()["result"] == {"unanswered": 1}
    if way == "stop":
        assert daemon.client.stop() == {"stopping": True}
    else:
        daemon.process.send_signal(way)
    assert dealer.recv_json()["error"]["message"] == "the daemon is stopping"
    assert daemon.process.wait(PATIENCE_SECONDS) == 0
    assert not is_running(frozen_designer)


def test_a_log_that_nobody_reads_holds_up_neither_audio_nor_the_exit(daemon):
    unread, log = os.pipe()
    fcntl.fcntl(log, fcntl.F_SETPIPE_SZ, 4096)
    daemon.process = subprocess.Popen([FIRSTREAM, "serve", daemon.configure().config_path], stderr=log)
    for _ in range(300):
        daemon.client.use("identity")
    assert daemon.pipe().filter([0.5]).tolist() == [0.5]
    daemon.stop()
    os.close(unread)
    os.close(log)

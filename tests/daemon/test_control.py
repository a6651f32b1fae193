import base64
import io
import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import zmq

from firstream import Client, FirstreamError, __version__, design_filter
from support.daemon import Daemon, is_running, wait_for
from support.system import FIRSTREAM, PROJECT, firstream

HALF = {"type": "coefficients", "values": [0.5]}


@pytest.fixture(scope="module")
def untouched():
    """For requests that must change nothing."""
    with Daemon() as daemon:
        yield daemon.serve(max_taps=10_000)
        assert daemon.pipe().filter([0.5]).tolist() == [0.5]
        assert daemon.status()["swaps"] == 0


def freeze_design_process(daemon):
    """This makes any design slow, on any machine."""
    daemon.client.describe(stream="main")  # An idle daemon has no design process.
    (pid,) = daemon.children()
    os.kill(pid, signal.SIGSTOP)


def request(method, **params):
    return json.dumps({"jsonrpc": "2.0", "id": 7, "method": method, "params": params}).encode()


@pytest.mark.parametrize(
    ("data", "code", "message"),
    [
        pytest.param(*case, id=case[2])
        for case in [
            (b"{", -32700, "not JSON"),
            (b'"\xff"', -32700, "JSON"),
            (b"[]", -32600, "batch"),
            (b"3", -32600, "looks like"),
            (b'{"id": 1, "method": "status"}', -32600, "jsonrpc"),
            (request("stauts"), -32601, "Did you mean 'status'"),
            (b'{"jsonrpc": "2.0", "id": 1, "method": "use", "params": ["x"]}', -32602, "by name"),
            (request("use"), -32602, "design"),
            (request("use", design="identity", crossfade_ms=-1), -32602, "crossfade_ms"),
            (request("set", gain=3), -32602, "gain_db"),
            (request("set", gain_db=1e9, mute=True), -32602, "40"),
            (request("use", design="speech-lowpas"), -32001, "Did you mean 'speech-lowpass'"),
            (request("use", design=[1]), -32001, "mapping"),
            (request("use", design={"type": "lowpass", "cutoff": 30_000}), -32001, "Nyquist"),
            (request("use", design="analytic"), -32001, "into 2"),
            (request("use", design={"type": "lowpass", "cutoff": 99, "taps": 20_001}), -32001, "max_taps"),
            (request("use", design={"type": "coefficients", "values": [200]}), -32001, "+46.0 dB"),
            (request("use", design={"type": "lowpass", "cutoff": 99, "transition": 1e-4}), -32001, "taps"),
            (request("define", name="x", design={"type": "chain", "designs": ["x"]}), -32001, "'x'"),
            (b"[" * 100_000, -32003, "nested"),
            (b" " * (17 << 20), -32003, "16 MiB"),
        ]
    ],
)
def test_a_bad_request_gets_a_stable_code(untouched, data, code, message):
    socket = untouched.connect(zmq.REQ, "control")
    socket.send(data)
    error = socket.recv_json()["error"]
    assert (error["code"], message in error["message"]) == (code, True), error


def test_batches_notifications_and_dealers(untouched):
    notification = {"jsonrpc": "2.0", "method": "status"}
    dealer, req = untouched.connect(zmq.DEALER, "control"), untouched.connect(zmq.REQ, "control")
    dealer.send_json(notification)
    dealer.send_json(
        [notification, notification | {"id": "a"}, {"jsonrpc": "2.0", "id": 2, "method": "list"}]
    )
    assert {reply["id"] for reply in dealer.recv_json()} == {"a", 2}
    req.send_json(notification)
    assert req.recv() == b""
    req.send_multipart([b"two", b"frames"])
    assert req.recv_json()["error"]["code"] == -32700


def test_status_has_every_field(untouched):
    status = untouched.client.status()
    assert status["version"] == __version__
    assert status["streams"]["main"].keys() >= {
        *("state", "design", "position", "latency_ms", "load", "xruns", "dropped_frames", "bad_messages"),
        *("clipped", "non_finite", "peak_db", "rms_db", "gain_db", "mute", "bypass"),
    }


def test_describe_and_export_change_nothing(untouched):
    described, expected = untouched.client.describe("speech-lowpass"), design_filter("speech-lowpass", 48_000)
    assert described["report"]["taps"] == len(expected.taps)
    assert described["definition"] == untouched.client.list()["designs"]["speech-lowpass"]
    assert np.interp(3000, *map(described["response"].get, ("frequency_hz", "magnitude_db"))) < -80
    exported = untouched.client.call("export", design="speech-lowpass", format="npy")["base64"]
    assert np.array_equal(np.load(io.BytesIO(base64.b64decode(exported))), expected.taps)


def test_define_reaches_the_chains_that_name_it(daemon):
    pipe = daemon.serve().pipe()
    daemon.client.define("part", HALF)
    daemon.client.define("twice", {"type": "chain", "designs": ["part", "part"]})
    daemon.client.use("twice")
    assert pipe.filter([1.0], end=True).tolist() == [0.25]
    assert "Nyquist" in str(daemon.refusal("define", name="part", design={"type": "lowpass", "cutoff": 1e5}))
    daemon.client.define("part", {"type": "coefficients", "values": np.array([0.25])})
    daemon.client.use("twice")
    daemon.client.define("twice", HALF)
    assert pipe.filter([1.0]).tolist() == [0.0625]
    assert daemon.client.describe()["definition"]["type"] == "chain"


def test_a_slow_design_stalls_nothing_and_is_ended_at_the_limit(daemon):
    daemon.configure(control={"design_seconds": 4}).start()
    pipe, errors = daemon.pipe(), []
    freeze_design_process(daemon)

    def ask():
        with Client(daemon.endpoint, timeout=2) as impatient, pytest.raises(FirstreamError) as caught:
            impatient.use(HALF)
        errors.append(caught.value)

    (asking := threading.Thread(target=ask)).start()
    rounds = 0
    while asking.is_alive():
        assert pipe.filter([0.5]).tolist() == [0.5]
        assert daemon.client.set(mute=False)["mute"] is False
        rounds += asking.join(0.05) is None
    assert rounds > 5
    assert (errors[0].code, "time limit of 4 s" in str(errors[0])) == (-32003, True)
    assert daemon.client.use(HALF)["design"] == "inline"


def test_the_queue_of_requests_is_bounded_and_stop_ends_them(daemon):
    freeze_design_process(daemon.serve())
    dealer = daemon.connect(zmq.DEALER, "control")
    for _ in range(130):
        dealer.send(request("use", design=HALF))
    assert dealer.recv_json()["error"]["code"] == -32003
    daemon.stop()


def test_a_client_times_out_and_is_usable_afterwards(daemon):
    with Client(daemon.endpoint, timeout=0.3) as client:
        with pytest.raises(FirstreamError, match="no daemon answered"):
            client.stop()
        daemon.serve()

        def answers():
            try:
                return client.status()
            except FirstreamError:
                return None

        assert wait_for(answers)["streams"]["main"]["state"] == "running"
    assert daemon.process.poll() is None
    assert "within 3 s" in firstream("ctl", "--endpoint", daemon.ipc("nobody"), "status", expect=1).stderr


def test_ctl_names_the_flag_that_picks_a_stream(daemon):
    daemon.configure({name: daemon.stream(name) for name in ("left", "right")}).start()
    refusal = firstream("ctl", "--endpoint", daemon.endpoint, "set", "--mute", expect=2).stderr
    assert "left, right. Name one with --stream." in refusal


def test_ctl(daemon, tmp_path):
    daemon.configure(control={"folders": [str(tmp_path)]}).start()
    pipe = daemon.pipe()

    def ctl(*arguments, **options):
        environment = os.environ | {"FIRSTREAM_ENDPOINT": daemon.endpoint}
        return firstream("ctl", *arguments, env=environment, cwd=tmp_path, **options)

    (tmp_path / "taps.txt").write_text("0.25\n")
    (tmp_path / "one.yaml").write_text("type: coefficients\nfile: taps.txt\ngain_db: -20\n")
    for design, gain in [("taps.txt", 0.25), ("one.yaml", 0.025), ("{type: identity, gain_db: -40}", 0.01)]:
        assert ctl("use", design).stdout == "inline from frame 0\n"
        assert pipe.filter([1.0], end=True)[0] == pytest.approx(gain)
    ctl("define", "my.low", "{type: lowpass, cutoff: 3k}")
    assert "my.low" in ctl("list").stdout
    assert json.loads(ctl("use", "my.low", "--json").stdout) == {"design": "my.low", "position": 0}
    assert "attenuation_db" in ctl("describe").stdout
    assert ctl("set", "--gain-db", "-3", "--mute").stdout == "gain -3 dB, mute on, bypass off\n"
    assert "my.low" in ctl("status").stdout
    assert "Did you mean" in ctl("use", "identiy", expect=2).stderr
    watch = [FIRSTREAM, "ctl", "--json", "watch", "--endpoint", daemon.endpoint]
    with subprocess.Popen(watch, stdout=subprocess.PIPE) as watching:
        lines = [json.loads(watching.stdout.readline()) for _ in range(2)]
        watching.terminate()
    assert all(line["streams"]["main"]["mute"] for line in lines)
    ctl("stop")
    assert daemon.process.wait() == 0


def test_ctl_loads_no_numpy(untouched):
    command = [sys.executable, "-X", "importtime", "-m", "firstream", "ctl", "--endpoint", untouched.endpoint]
    result = subprocess.run(
        [*command, "describe", "{type: identity}"], capture_output=True, text=True, check=True
    )
    assert " zmq\n" in result.stderr
    assert "numpy" not in result.stderr


def test_the_example_client(daemon):
    daemon.serve()
    subprocess.run(
        [sys.executable, PROJECT / "examples/control_client.py", daemon.endpoint, "hum-50"], check=True
    )
    assert daemon.status()["design"] == "hum-50"


def test_helpers_never_outlive_the_daemon(daemon):
    slow = {"type": "lowpass", "passband": 1000, "stopband": 1015, "taps": 16_385, "method": "equiripple"}
    daemon.serve().connect(zmq.DEALER, "control").send(request("use", design=slow))
    children = daemon.children()
    assert children
    daemon.kill()
    wait_for(lambda: not any(map(is_running, children)))


@pytest.mark.parametrize(
    "wrong", [{"endpoint": 5550}, {"timeout": None}, {"timeout": float("inf")}, {"keys": "~nobody-here/keys"}]
)
def test_a_client_refuses_wrong_arguments(wrong):
    with pytest.raises(FirstreamError, match=next(iter(wrong))):
        Client(**wrong)

import json
import os
import random
import signal
import threading
import time
from pathlib import Path

import pytest
import zmq

from firstream import Client, FirstreamError
from support.daemon import wait_for
from support.system import firstream


def gain(value):
    return {"type": "coefficients", "values": [value]}


def cpu_ticks(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]))


def heard_gain(pipe):
    return pipe.filter([1.0], end=True)[0]


def test_reload_is_all_or_nothing(daemon):
    streams = {name: daemon.stream(name, design=name) for name in ("left", "right")}
    daemon.configure(streams, designs={"left": gain(0.5), "right": gain(0.25)}).start()
    left, right = daemon.pipe("left"), daemon.pipe("right")
    for bad_right, bad_streams, message in [
        ({"type": "lowpass", "cutoff": 1e5}, streams, "designs.right.cutoff"),
        ({"type": "analytic", "passband": 200}, streams, "into 2"),
        (gain(1), streams | {"right": streams["right"] | {"block_size": 64}}, "block_size: has changed"),
    ]:
        daemon.configure(bad_streams, designs={"left": gain(0.125), "right": bad_right})
        error = daemon.refusal("reload")
        assert (error.code, message in str(error), "config.yaml:" in str(error)) == (-32002, True, True), (
            error
        )
        assert (heard_gain(left), heard_gain(right)) == (0.5, 0.25)
    daemon.configure(streams, designs={"left": gain(0.125), "right": gain(0.25)})
    assert daemon.client.reload() == {"streams": {"left": {"design": "left", "position": 0}}}
    assert (heard_gain(left), heard_gain(right)) == (0.125, 0.25)


def test_sighup_keeps_what_clients_chose_unless_the_config_now_differs(daemon):
    pipe = daemon.serve().pipe()
    daemon.client.define("mine", gain(0.5))
    daemon.client.use("mine")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("reloaded")
    assert heard_gain(pipe) == 0.5
    daemon.configure({"main": daemon.stream(design=gain(0.25))}).client.reload()
    assert heard_gain(pipe) == 0.25


def test_watch_follows_saves_and_survives_bad_ones(daemon):
    taps = daemon.folder / "taps.txt"
    taps.write_text("0.5\n")
    streams = {"main": daemon.stream(design="room")}
    daemon.configure(streams, designs={"room": {"type": "coefficients", "file": "taps.txt"}}).start("--watch")
    pipe = daemon.pipe()

    taps.write_text("0.25\n")
    wait_for(lambda: heard_gain(pipe) == 0.25)

    with taps.open("w") as half_written:
        print("0.125", file=half_written, flush=True)
        time.sleep(1)
        assert heard_gain(pipe) == 0.25
        print("0.5", file=half_written)
    wait_for(lambda: pipe.filter([1.0], end=True).tolist() == [0.125, 0.5])

    daemon.config_path.write_text(daemon.config_path.read_text()[:90])
    daemon.wait_for_log("not reloaded")
    daemon.configure(streams, designs={"room": {"type": "coefficients", "file": "later.txt"}})
    daemon.wait_for_log("later.txt")
    assert heard_gain(pipe) == 0.125
    (daemon.folder / "later.txt").write_text("0.75\n")
    wait_for(lambda: heard_gain(pipe) == 0.75)


def test_state_survives_kill_at_any_moment(daemon):
    daemon.configure(state_file="state.json").start()
    daemon.client.define("part", gain(0.5))
    daemon.client.use({"type": "chain", "designs": ["part", "part"]})

    def churn():
        with Client(daemon.endpoint, timeout=0.5) as client, pytest.raises(FirstreamError):
            while True:
                client.set(gain_db=-20, bypass=False)

    for seed in range(3):
        daemon.client.set(gain_db=-20)
        (churning := threading.Thread(target=churn)).start()
        time.sleep(random.Random(seed).uniform(0.02, 0.1))
        daemon.kill()
        churning.join()
        assert json.loads((daemon.folder / "state.json").read_text())["version"] == 1
        daemon.start()
    assert heard_gain(daemon.pipe()) == pytest.approx(0.025)


def test_a_version_1_state_file_opens(daemon):
    (daemon.folder / "state.json").write_text(
        '{"version": 1, "defined": {"mine": {"type": "identity", "gain_db": -6}},'
        ' "streams": {"main": {"design": "mine", "gain_db": -3, "mute": true, "bypass": true}}}'
    )
    status = daemon.configure(state_file="state.json").start().status()
    assert [status[key] for key in ("design", "gain_db", "mute", "bypass")] == ["mine", -3, True, True]


def test_unusable_state_is_explained_and_kept(daemon):
    state = daemon.folder / "state.json"
    daemon.configure(state_file="state.json")
    state.write_text('{"version": 2}')
    assert "version 2" in firstream("serve", daemon.config_path, expect=2).stderr
    state.write_text('{"version": 1, "str')
    daemon.start().stop()
    assert (daemon.folder / "state.1.json").read_text() == '{"version": 1, "str'
    state.write_text('{"version": 1, "streams": {"main": {"design": "gone", "mute": true}}}')
    status = daemon.start().status()
    assert (status["design"], status["mute"], "'gone'" in daemon.log) == ("identity", True, True)


def test_watch_goes_on_while_another_stream_waits_for_its_card(daemon):
    taps = daemon.folder / "taps.txt"
    taps.write_text("0.5\n")
    absent = daemon.stream("absent", sample_rate=None, output={"device": "no such card"})
    streams = {"main": daemon.stream(design={"type": "coefficients", "file": "taps.txt"}), "absent": absent}
    pipe = daemon.configure(streams).start("--watch").pipe()
    for value in (0.25, 0.125):
        taps.write_text(f"{value}\n")
        wait_for(lambda value=value: heard_gain(pipe) == value)


def test_a_mute_does_not_wait_for_the_design_of_a_reload(daemon):
    slow = {"type": "lowpass", "passband": 1000, "stopband": 1012, "method": "equiripple"}
    daemon.serve().configure({"main": daemon.stream(design=slow)})
    (designer,) = daemon.children()
    started_at = cpu_ticks(designer)
    daemon.process.send_signal(signal.SIGHUP)
    # Reading the config takes far less than this, and the design far more.
    wait_for(lambda: cpu_ticks(designer) > started_at + 50)
    os.kill(designer, signal.SIGSTOP)
    try:
        control = daemon.connect(zmq.REQ, "control")
        control.send_json({"jsonrpc": "2.0", "id": 1, "method": "set", "params": {"mute": True}})
        assert control.recv_json()["result"]["mute"]
        assert "reloaded" not in daemon.log
    finally:
        os.kill(designer, signal.SIGKILL)  # A stopped process cannot follow its parent out.


def test_a_reload_that_meets_a_full_line_of_swaps_changes_nothing(daemon):
    streams = {name: daemon.stream(name, design="both") for name in ("free", "full")}
    daemon.configure(streams, designs={"both": gain(0.5)}).start()
    full = daemon.pipe("full")
    filling = threading.Event()

    def keep_moving():
        while not filling.wait(0.002):
            full.filter([0.0])

    full.filter([0.0])
    (mover := threading.Thread(target=keep_moving)).start()
    try:
        with pytest.raises(FirstreamError, match="wait their turn"):
            for _ in range(200):
                daemon.client.use("both", 60_000, stream="full")
        daemon.configure(streams, designs={"both": gain(0.25)})
        assert daemon.refusal("reload").code == -32003
    finally:
        filling.set()
        mover.join()
    assert heard_gain(daemon.pipe("free")) == 0.5
    assert daemon.client.list()["designs"]["both"]["values"] == [0.5]

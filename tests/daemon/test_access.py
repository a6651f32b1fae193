import json
import os
import stat
from contextlib import suppress
from pathlib import Path

import pytest
import zmq
import zmq.auth

from firstream import Client, FirstreamError
from support.daemon import Pipe, free_tcp_endpoint
from support.system import firstream

KEYS = {"secret": "keys/server.key_secret", "allowed": ["keys/client.key"]}


def curve_options(folder, name):
    public, secret = zmq.auth.load_certificate(folder / f"{name}.key_secret")
    server, _ = zmq.auth.load_certificate(folder / "server.key")
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}


def test_the_default_socket_is_its_owners_alone(daemon):
    daemon.config_path.write_text(json.dumps({"streams": {"main": daemon.stream()}}))
    daemon.start()
    path = Path(os.environ["XDG_RUNTIME_DIR"], "firstream", "control")
    assert [stat.S_IMODE(place.stat().st_mode) for place in (path.parent, path)] == [0o700, 0o600]
    assert "main: running" in firstream("ctl", "status").stdout


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]"])
def test_control_from_the_network_needs_keys(daemon, host):
    daemon.configure(control={"endpoint": f"tcp://{host}:5550"})
    assert "firstream keygen" in firstream("check", daemon.config_path, expect=2).stderr
    assert "firstream keygen" in firstream("serve", daemon.config_path, expect=2).stderr


@pytest.mark.parametrize("audio_transport", ["ipc", "tcp"])
def test_only_an_allowed_key_gets_anything_done(daemon, audio_transport):
    keys, control = daemon.folder / "keys", free_tcp_endpoint()
    audio = daemon.ipc("in") if audio_transport == "ipc" else free_tcp_endpoint()
    firstream("keygen", keys)
    firstream("keygen", keys, "--name", "stranger")
    assert "never replaced" in firstream("keygen", keys, expect=2).stderr
    assert stat.S_IMODE((keys / "client.key_secret").stat().st_mode) == 0o600
    stream = daemon.stream(input={"zmq": audio, "keys": KEYS})
    daemon.configure({"main": stream}, control={"endpoint": control, "keys": KEYS}).start()

    for wrong in (None, keys / "stranger.key_secret"):
        with Client(control, keys=wrong, timeout=0.7) as client, pytest.raises(FirstreamError, match="keys"):
            client.set(mute=True)
    for options in ({}, curve_options(keys, "stranger")):
        with suppress(zmq.Again):
            Pipe(daemon.connect(zmq.PUSH, audio, sndtimeo=0, **options), None).send([0.25])
    result = firstream("ctl", "--endpoint", control, "--keys", keys, "--json", "status")
    status = json.loads(result.stdout)["streams"]["main"]
    assert (status["mute"], status["position"]) == (False, 0)
    pipe = Pipe(
        daemon.connect(zmq.PUSH, audio, **curve_options(keys, "client")), daemon.connect(zmq.PULL, "main-out")
    )
    assert pipe.filter([0.5]).tolist() == [0.5]
    daemon.stop()


def test_audio_open_to_the_network_is_warned_of(daemon):
    daemon.serve(input={"zmq": free_tcp_endpoint().replace("127.0.0.1", "0.0.0.0")})
    assert daemon.log.count("open to the network") == 1


def test_files_are_confined_and_never_quoted(daemon, tmp_path):
    listed = tmp_path / "listed"
    listed.mkdir()
    for folder in (tmp_path, listed, daemon.folder):
        (folder / "taps.txt").write_text("0.5\n")
    (daemon.folder / "link.txt").symlink_to(tmp_path / "taps.txt")
    (daemon.folder / "notes.txt").write_text("1\n2\nhunter2\n3\n")
    daemon.configure(control={"folders": [str(listed)]}).start()

    for name in ("taps.txt", listed / "taps.txt"):
        daemon.client.use({"type": "coefficients", "file": name})
    for name in (tmp_path / "taps.txt", "link.txt", listed / ".." / "taps.txt", tmp_path / "absent.txt"):
        design = {"type": "chain", "designs": [{"type": "coefficients", "file": name}]}
        for method, params in [("use", {}), ("describe", {}), ("export", {}), ("define", {"name": "x"})]:
            assert "not in a folder that clients may read" in str(
                daemon.refusal(method, design=design, **params)
            )
    for kind in ("coefficients", "curve"):
        assert "hunter2" not in str(daemon.refusal("use", design={"type": kind, "file": "notes.txt"}))
    daemon.configure(
        control={"folders": [str(listed)]}, designs={"a": {"type": "coefficients", "file": "notes.txt"}}
    )
    message = str(daemon.refusal("reload"))
    assert ("notes.txt" in message, "hunter2" in message) == (True, False)


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_second_daemon_leaves_the_first_alone(daemon, transport):
    endpoint = daemon.endpoint if transport == "ipc" else free_tcp_endpoint()
    daemon.configure(control={"endpoint": endpoint}).start()
    assert "in use" in firstream("serve", daemon.config_path, expect=1).stderr
    daemon.configure(control={"endpoint": daemon.ipc("other")})
    assert "main-in is in use" in firstream("serve", daemon.config_path, expect=1).stderr
    assert "running" in firstream("ctl", "--endpoint", endpoint, "status").stdout
    assert daemon.pipe().filter([0.5]).tolist() == [0.5]


def test_a_file_where_the_socket_should_be_is_not_deleted(daemon):
    (daemon.folder / "control").write_text("precious")
    assert "not a socket" in firstream("serve", daemon.configure().config_path, expect=2).stderr
    assert (daemon.folder / "control").read_text() == "precious"


def test_check_finds_a_connecting_socket_that_trusts_two_servers(daemon):
    keys = KEYS | {"allowed": ["keys/client.key", "keys/server.key"]}
    daemon.configure({"main": daemon.stream(input={"zmq": daemon.ipc("in"), "bind": False, "keys": keys})})
    assert "keys.allowed: a socket that connects" in firstream("check", daemon.config_path, expect=2).stderr

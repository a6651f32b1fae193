"""`firstream ui` and `firstream demo --ui` as processes."""

import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from support.console import Console
from support.daemon import PATIENCE_SECONDS, free_tcp_endpoint, wait_for
from support.system import firstream


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_address_is_the_only_output_and_a_signal_stops_it_cleanly(console, stop):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", console.address)
    console.process.send_signal(stop)
    assert console.process.wait(PATIENCE_SECONDS) == 0
    assert console.process.stdout.read() == ""


def test_a_port_in_use_is_named(daemon):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = firstream("ui", "--endpoint", daemon.endpoint, "--port", port, expect=1)
    assert f"127.0.0.1:{port}" in result.stderr and "--port" in result.stderr and not result.stdout


def test_a_wrong_endpoint_is_refused_at_once():
    assert "tcp://HOST:PORT" in firstream("ui", "--endpoint", "nowhere", expect=2).stderr


def test_it_steers_a_daemon_that_needs_keys(daemon, tmp_path):
    firstream("keygen", tmp_path)
    keys = {"secret": str(tmp_path / "server.key_secret"), "allowed": [str(tmp_path / "client.key")]}
    endpoint = free_tcp_endpoint()
    daemon.configure(control={"endpoint": endpoint, "keys": keys}).start()
    with Console("ui", "--endpoint", endpoint, "--keys", tmp_path) as console:
        assert console.call("use", design="hum-50")["result"]["design"] == "hum-50"


def test_without_aiohttp_it_says_what_to_install():
    script = "import sys; sys.modules['aiohttp'] = None; from firstream.cli.main import main; main()"
    result = subprocess.run([sys.executable, "-c", script, "ui"], capture_output=True, text=True)
    assert result.returncode == 1 and '".[web]"' in result.stderr and "Traceback" not in result.stderr


def test_designs_that_hang_hold_up_neither_a_mute_nor_the_exit(daemon, console):
    designers = daemon.serve().children()
    for pid in designers:
        os.kill(pid, signal.SIGSTOP)
    try:
        with ThreadPoolExecutor(17) as pool:
            calls = [pool.submit(console.call, "preview", design="hum-50") for _ in range(17)]
            assert "already waiting" in next(as_completed(calls)).result()["error"]["message"]
            assert console.call("set", mute=True)["result"]["mute"]
            assert console.call("status")["result"]["streams"]["main"]["mute"]
            assert sum(call.done() for call in calls) == 1
            console.process.terminate()
            assert console.process.wait(PATIENCE_SECONDS) == 0
    finally:
        for pid in designers:
            os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize("display", [":77", ""])
def test_the_demo_plays_and_opens_a_browser_only_on_a_display(tmp_path, display):
    opened, browser = tmp_path / "opened", tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > {opened}.part && mv {opened}.part {opened}\n')
    browser.chmod(0o755)
    env = os.environ | {"BROWSER": str(browser), "DISPLAY": display, "WAYLAND_DISPLAY": ""}
    with Console("demo", "--ui", env=env) as demo:
        wait_for(lambda: demo.call("status")["result"]["streams"]["demo"]["position"] > 22_050, "the speech")
        assert max(demo.call("spectrum")["result"]["output_db"]) > -60
        if display:
            wait_for(opened.exists, "the browser")
            assert opened.read_text().strip() == demo.address
        else:
            assert not opened.exists()
        socket_path = demo.call("setup")["result"]["endpoint"].removeprefix("ipc://")
    assert demo.process.returncode == 0 and not os.access(socket_path, os.F_OK)

"""`firstream run`, apart from the desktop."""

import subprocess
import urllib.request

import pytest

from support.daemon import is_running, wait_for
from support.system import firstream


def test_the_printed_config_does_the_same_from_any_folder(daemon, tmp_path):
    (tmp_path / "half.txt").write_text("0.5\n")
    (tmp_path / "mine.yaml").write_text(
        "designs: {quiet: {type: chain, designs: [{type: coefficients, file: half.txt}]}}"
    )
    ends = [
        "--input",
        f"{{zmq: '{daemon.ipc('main-in')}', sample_rate: 8k}}",
        "--output",
        f"zmq: '{daemon.ipc('main-out')}'",
    ]
    arguments = ["-d", "half.txt", "-c", "mine.yaml", *ends, "--endpoint", daemon.endpoint, "--print-config"]
    daemon.config_path.write_text(firstream("run", *arguments, cwd=tmp_path).stdout)
    assert daemon.start().pipe().filter([1.0]).tolist() == [0.5]
    assert (daemon.status()["design"], daemon.client.use("quiet")["design"]) == ("half", "quiet")


def test_a_reload_reads_the_design_again_and_the_console_ends_with_the_daemon(daemon):
    (taps := daemon.folder / "taps.txt").write_text("0.5\n")
    ends = [
        "--input",
        f"{{zmq: '{daemon.ipc('main-in')}'}}",
        "--output",
        f"{{zmq: '{daemon.ipc('main-out')}'}}",
    ]
    daemon.run("-d", "taps.txt", *ends, "--rate", "8k", "--ui", stdout=subprocess.PIPE, text=True)
    taps.write_text("0.25\n")
    daemon.client.reload()
    assert daemon.pipe().filter([1.0]).tolist() == [0.25]
    with daemon.process.stdout as printed:
        address = next(word for line in printed for word in line.split() if word.startswith("http://"))
        assert b"firstream" in urllib.request.urlopen(address).read()
        children = daemon.children()
        daemon.kill()
        wait_for(lambda: not any(map(is_running, children)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--desktop, --microphone, or both"),
        (["--desktop", "--microphone"], "in one way"),
        (["--input", "default"], "both --input and --output"),
        (["--input", "{pype: a}", "--output", "-"], "Did you mean 'pipe'?"),
        (["--desktop", "--limit", "3"], "limiter.ceiling_db"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    assert message in firstream("run", "-d", "identity", *arguments, expect=2).stderr


def test_a_volume_key_stops_at_the_highest_gain(daemon):
    ends = [f"--{side}put={{zmq: '{daemon.ipc(side)}'}}" for side in ("in", "out")]
    daemon.run("-d", "identity", *ends, "--rate", "8k", "--max-gain-db", "0")
    assert [daemon.client.set(gain_step_db=step)["gain_db"] for step in (-4, 3, 3)] == [-4, -1, 0]

"""A private PipeWire whose cards are null sinks, and programs that play and record on it."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import soundfile

from support.daemon import PATIENCE_SECONDS, wait_for
from support.system import require

_SETTINGS = {
    "pipewire/pipewire.conf.d/test.conf": (
        "context.properties = { default.clock.allowed-rates = [ 44100 48000 96000 ] }"
    ),
    # WirePlumber 0.4 would look for hardware, and for a D-Bus.
    "wireplumber/bluetooth.lua.d/90-enable-all.lua": "",
    "wireplumber/main.lua.d/60-test.lua": "\n".join(
        [f"{monitor}_monitor.enabled = false" for monitor in ("alsa", "v4l2", "libcamera")]
        + ['default_access.properties["enable-flatpak-portal"] = false']
    ),
}
_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class PipeWireServer:
    """Use as a context manager, and call `start`. Programs reach it through `env`."""

    def __init__(self):
        require("pipewire", "pipewire")
        require("wireplumber", "wireplumber")
        self.folder = Path(tempfile.mkdtemp(prefix="fs-pw-", dir="/tmp"))
        for name, text in _SETTINGS.items():
            (path := self.folder / "config" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        (self.folder / "run").mkdir(mode=0o700)
        homes = {"RUNTIME_DIR": "run", "CONFIG_HOME": "config", "STATE_HOME": "state"}
        self.env = os.environ | {f"XDG_{key}": str(self.folder / name) for key, name in homes.items()}
        self.env |= {
            f"DBUS_{bus}_BUS_ADDRESS": f"unix:path={self.folder}/none" for bus in ("SESSION", "SYSTEM")
        }
        self.env |= {"JACK_DEFAULT_SERVER": "none", "JACK_NO_START_SERVER": "1"}
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self, *, microphone=True):
        """It has a stereo sink, `speakers`, and a mono source, `mic`."""
        self.launch("pipewire")
        wait_for(
            lambda: subprocess.run(["pw-cli", "info", "0"], env=self.env, **_QUIET).returncode == 0,
            "pipewire",
        )
        self.launch("wireplumber")
        self.plug("speakers")
        if microphone:
            self.plug("mic", "MONO", "Audio/Source/Virtual")
        wait_for(lambda: self.default("sink"), "a default sink")
        return self

    def stop(self):
        while self.processes:
            process = self.processes.pop(0)
            process.kill()
            process.wait()

    def launch(self, *command, **options):
        self.processes.append(subprocess.Popen(list(map(str, command)), env=self.env, **_QUIET | options))
        return self.processes[-1]

    def run(self, *command):
        done = subprocess.run(
            list(map(str, command)), env=self.env, capture_output=True, text=True, timeout=PATIENCE_SECONDS
        )
        return done.stdout

    def plug(self, name, positions="FL FR", media_class="Audio/Sink", **properties):
        properties = {key.replace("_", "."): value for key, value in properties.items()}
        properties |= {
            "factory.name": "support.null-audio-sink",
            "node.name": name,
            "media.class": media_class,
        }
        properties |= {
            "audio.position": positions.split(),
            "object.linger": True,
            "monitor.channel-volumes": True,
        }
        self.run("pw-cli", "create-node", "adapter", json.dumps(properties))
        wait_for(lambda: f"{name}:" in self.run("pw-link", "--input"), f"the ports of {name}")

    def unplug(self, name):
        self.run("pw-cli", "destroy", self.node(name)["id"])

    def objects(self, kind):
        # What changes meanwhile is in further lists, which may come before the full one.
        text, by_id = self.run("pw-dump"), {}
        while text := text.lstrip():
            listed, end = json.JSONDecoder().raw_decode(text)
            by_id |= {found["id"]: found for found in listed}
            text = text[end:]
        return [found for found in by_id.values() if found.get("type") == f"PipeWire:Interface:{kind}"]

    def node(self, name):
        nodes = self.objects("Node")
        return next((node for node in nodes if node["info"]["props"].get("node.name") == name), None)

    def links(self):
        """Return each link as the names of its two ports."""
        found, source = set(), ""
        for line in self.run("pw-link", "--links").splitlines():
            if "|->" in line:
                found.add((source, line.partition("|->")[2].strip()))
            elif "|<-" not in line:
                source = line.strip()
        return found

    def default(self, role):
        value = (
            self.run("pw-metadata", "0", f"default.audio.{role}")
            .partition("value:'")[2]
            .partition("' type")[0]
        )
        return json.loads(value)["name"] if value else None

    def choose_default(self, role, name):
        """As a desktop's mixer does."""
        self.run(
            "pw-metadata",
            "0",
            f"default.configured.audio.{role}",
            json.dumps({"name": name}),
            "Spa:String:JSON",
        )

    def force(self, setting, value):
        self.run("pw-metadata", "-n", "settings", "0", f"clock.force-{setting}", value)

    def play(self, audio, rate=48_000, target=None):
        """Start a player, and return its process."""
        path = self.folder / f"played-{len(self.processes)}.wav"
        soundfile.write(path, audio, rate, "FLOAT")
        return self.launch("pw-play", *(["--target", target] if target else []), path)

    @contextmanager
    def playing(self, audio, rate=48_000, target=None):
        player = self.play(audio, rate, target)
        try:
            yield player
        finally:
            player.terminate()
            player.wait()

    @contextmanager
    def speaking(self, audio):
        """Play into the microphone."""
        with self.playing(audio, target="0"):
            wait_for(lambda: "pw-play:" in self.run("pw-link", "--output"), "the player")
            self.run("pw-link", "pw-play:output_MONO", "mic:input_MONO")
            yield

    @contextmanager
    def recording(self, ports, rate=48_000):
        """Record these ports. Yield a function that returns all the frames so far."""
        path, name = self.folder / f"recorded-{len(self.processes)}.raw", f"recorder-{len(self.processes)}"
        positions = [f"AUX{number}" for number in range(len(ports))]
        options = [
            "--format",
            "f32",
            "--rate",
            rate,
            "--channels",
            len(ports),
            "--channel-map",
            ",".join(positions),
        ]
        with path.open("wb") as file:
            recorder = self.launch(
                "pw-record", *options, "--target", 0, "-P", f"{{node.name={name}}}", "-", stdout=file
            )

        def recorded():
            samples = np.fromfile(path, "<f4")
            return samples[: len(samples) // len(ports) * len(ports)].reshape(-1, len(ports))

        try:
            wait_for(
                lambda: f"{name}:input_{positions[-1]}" in self.run("pw-link", "--input"), "the recorder"
            )
            for port, position in zip(ports, positions, strict=True):
                self.run("pw-link", port, f"{name}:input_{position}")
            yield recorded
        finally:
            with suppress(ProcessLookupError):
                recorder.terminate()
            recorder.wait()

    def listen(self, *ports, frames=24_000, rate=48_000):
        """Return this many frames from the ports, or from the speakers, once all are linked."""
        with self.recording(ports or ["speakers:monitor_FL", "speakers:monitor_FR"], rate) as recorded:
            first = len(recorded()) + 8192
            wait_for(lambda: len(recorded()) >= first + frames, "the recording")
            return recorded()[first : first + frames]

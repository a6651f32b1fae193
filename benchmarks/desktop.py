"""What a whole daemon costs, all its processes together, beside PipeWire's own convolver."""

import json
import statistics
import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import soundfile

from benchmarks.card import real_time_jack
from benchmarks.files import RATE
from benchmarks.measure import in_turns, room_like_taps, row
from support.cards import PulseServer
from support.daemon import Daemon, wait_for
from support.pipewire import PipeWireServer
from support.reference import noise

# By then the daemon has let its design process go.
_SETTLING_SECONDS = 6
# One turn differs from the next by a seventh on a shared machine.
_DESKTOP_ROUNDS = 31
# Below the server's. That makes any client cheaper, so filter-chain is measured both as it comes and with it.
_OUR_PRIORITY = 83


def _family(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def cpu_share(process, seconds):
    """Return the share of one core that the process and its children take, by the scheduler's own clock."""

    def used_ns():
        tasks = [task for member in _family(process) for task in Path(f"/proc/{member.pid}/task").iterdir()]
        return {task: int((task / "schedstat").read_text().split()[0]) for task in tasks}

    before = used_ns()
    time.sleep(seconds)
    return sum(used - before.get(task, 0) for task, used in used_ns().items()) / 1e9 / seconds


def _pss_mb(process):
    return sum(member.memory_full_info().pss for member in _family(process)) / 2**20


def _start_peer(pipewire, name, module, arguments, priority=None):
    sides = {"capture.props": {"node.name": name, "media.class": "Audio/Sink"}}
    sides["playback.props"] = {"node.passive": True, "target.object": "speakers"}
    modules = [{"name": "libpipewire-module-rt", "args": {"rt.prio": priority} if priority else {}}]
    modules += [
        {"name": f"libpipewire-module-{each}"} for each in ("protocol-native", "client-node", "adapter")
    ]
    modules += [
        {"name": f"libpipewire-module-{module}", "args": arguments | sides | {"audio.position": ["FL", "FR"]}}
    ]
    libraries = {"audio.convert.*": "audioconvert/libspa-audioconvert", "support.*": "support/libspa-support"}
    # PipeWire loses the modules that follow an `args` with no space after it.
    (path := pipewire.folder / f"{name}.conf").write_text(
        json.dumps({"context.spa-libs": libraries, "context.modules": modules}, indent=1)
    )
    process = pipewire.launch("pipewire", "-c", path)
    wait_for(lambda: pipewire.node(name), name)
    return process


def against_filter_chain(folder):
    soundfile.write(room := folder / "room.wav", room_like_taps(65_536), RATE, "FLOAT")
    audio = noise(np.random.default_rng(0), 10 * RATE, 2)
    with PipeWireServer() as pipewire, Daemon() as daemon:
        pipewire.start().force("quantum", 256)
        convolver = {
            "type": "builtin",
            "name": "room",
            "label": "convolver",
            "config": {"filename": str(room)},
        }
        graph = {"filter.graph": {"nodes": [convolver]}}
        processes = {
            "firstream.main": daemon.run("-d", room, "--desktop", env=pipewire.env).process,
            "chain": _start_peer(pipewire, "chain", "filter-chain", graph),
            "lowered-chain": _start_peer(pipewire, "lowered-chain", "filter-chain", graph, _OUR_PRIORITY),
            "loopback": _start_peer(pipewire, "loopback", "loopback", {}, _OUR_PRIORITY),
        }
        time.sleep(_SETTLING_SECONDS)
        shares = {name: [] for name in processes}
        for _ in range(_DESKTOP_ROUNDS):
            for name, process in processes.items():
                with pipewire.playing(audio, target=name):
                    time.sleep(1.7)
                    shares[name].append(cpu_share(process, 1.5))
        time.sleep(3)
        idle = cpu_share(daemon.process, 10)
        memory = {name: _pss_mb(process) for name, process in processes.items()}
        daemon.stop()
    ours, chain, lowered, floor = (statistics.median(values) for values in shares.values())
    work = "CPU of `run --desktop`: stereo, 65,536 taps, quantum 256"
    for title, peer, others in (
        (work, chain, ""),
        (f"the same with the peers at priority {_OUR_PRIORITY}", lowered, f", a bare loopback {floor:.2%}"),
    ):
        peers, ratio = f"filter-chain {peer:.2%}{others}", f"{ours / peer:.2f} of filter-chain's"
        yield row(title, f"{ours:.2%}", peers, ratio, "0.6", ours <= 0.6 * peer)
    yield row("the same with nothing playing", f"{idle:.3%}", needs="0.1%", met=idle <= 0.001)
    ours_mb, peers = memory["firstream.main"], f"filter-chain {memory['chain']:.0f} MB"
    yield row("its memory (PSS), once idle", f"{ours_mb:.0f} MB", peers, "", "75 MB", ours_mb <= 75)


def digital_silence(folder):
    """A card wakes every client in every period. JACK's simplest client shows what that alone costs."""
    soundfile.write(room := folder / "room.wav", room_like_taps(65_536), RATE, "FLOAT")
    for period in (256, 1024):
        with real_time_jack(folder, period) as jack:
            shares = _shares_in_silence(room, {"jack": []}, jack.env)
            # Never beside the daemon: the first client of a period warms the caches for the next.
            floor = psutil.Popen(["jack_thru"], env=jack.env, stderr=subprocess.DEVNULL)
            time.sleep(1)
            shares["jack_thru"] = cpu_share(floor, 5)
            floor.terminate()
            floor.wait()
        yield _silence_row(f"JACK, period {period:,}", shares)
    with PulseServer(folder) as pulse:
        shares = _shares_in_silence(room, {"device": "pulse"}, pulse.start().env)
    yield _silence_row("ALSA's `pulse` device", shares)


def _shares_in_silence(room, card, env):
    with Daemon() as daemon:
        stream = daemon.stream(channels=2, block_size=256, design="room", input=card, output=card)
        designs = {"room": {"type": "coefficients", "file": str(room)}}
        daemon.configure({"main": stream}, designs=designs).start(env=env)

        def share_with(design):
            daemon.client.use(design)
            time.sleep(0.5)
            return cpu_share(daemon.process, 1)

        time.sleep(_SETTLING_SECONDS)
        shares = in_turns({design: partial(share_with, design) for design in ("room", "identity")})
        daemon.stop()
    return shares


def _silence_row(card, shares):
    """If silence is not convolved, a long filter costs about as much as a single tap."""
    ours = shares.pop("room")
    ratio, others = ours / shares["identity"], ", ".join(f"{name} {x:.2%}" for name, x in shares.items())
    work = f"CPU in digital silence, 65,536 taps: {card}"
    return row(work, f"{ours:.2%}", others, f"{ratio:.2f} of identity's", "no convolution", ratio <= 1.2)

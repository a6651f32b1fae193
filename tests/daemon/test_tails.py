"""A sender that keeps its own time plays to a card, and starts again while the filter still rings."""

import numpy as np
import pytest
import zmq

from support.daemon import Pipe, wait_for

RATE, CLIP_FRAMES, ECHO_FRAMES = 48_000, 9600, 4 * 48_000
SPEAKERS = ["speakers:monitor_FL", "speakers:monitor_FR"]


def serve_an_echo(daemon, source):
    taps = np.zeros(ECHO_FRAMES + 1)
    taps[0], taps[-1] = 1, 0.5
    np.save(daemon.folder / "echo.npy", taps)
    design = {"type": "coefficients", "file": "echo.npy"}
    ends = {"input": source, "output": {"pipewire": "speakers"}}
    return daemon.configure({"main": daemon.stream(channels=2, design=design, buffer_ms=500, **ends)})


def by_fifo(daemon, env):
    source = {"pipe": "in.fifo", "format": "raw", "real_time": True}
    serve_an_echo(daemon, source).start(env=env)
    return lambda clip: (daemon.folder / "in.fifo").write_bytes(clip.tobytes())


def by_subscription(daemon, env):
    publisher = daemon.socket(zmq.XPUB)
    publisher.bind(daemon.ipc("sender"))
    serve_an_echo(daemon, {"zmq": daemon.ipc("sender"), "socket": "sub", "bind": False}).start(env=env)
    publisher.recv()
    return lambda clip: Pipe(publisher, None).send(clip, end=True)


def frames_at(level, recording, channel):
    return np.flatnonzero(np.abs(recording[:, channel] - level) < 0.01)


@pytest.mark.parametrize("connect", [by_fifo, by_subscription])
def test_the_next_run_sounds_over_the_last_ones_tail(daemon, pipewire, connect):
    send = connect(daemon, pipewire.start().env)
    with pipewire.recording(SPEAKERS) as recorded:

        def wait_to_hear(level, channel):
            wait_for(lambda: len(frames_at(level, recorded(), channel)) > CLIP_FRAMES / 2, f"level {level}")

        for channel in (0, 1):
            send(np.tile(np.float32([channel == 0, channel == 1]) / 2, (CLIP_FRAMES, 1)))
            wait_to_hear(0.5, channel)
        wait_to_hear(0.25, 0)
        wait_to_hear(0.25, 1)
        heard = recorded()
    # The median, since a clip's edges pass through its echo's level.
    assert np.median(frames_at(0.5, heard, 1)) < np.median(frames_at(0.25, heard, 0))
    wait_for(lambda: daemon.status()["position"] == 0, "the run to end with the second echo")

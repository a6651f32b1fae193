import io
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
import zmq

from support.daemon import PATIENCE_SECONDS, free_tcp_endpoint, wait_for
from support.system import FIRSTREAM, PROJECT, firstream

SPEECH = PROJECT / "samples" / "speech.wav"


@contextmanager
def running(*arguments):
    with subprocess.Popen([FIRSTREAM, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
@pytest.mark.parametrize("comes_back", [False, True])
def test_send_fails_when_its_receiver_goes_away(daemon, transport, comes_back):
    endpoint = daemon.ipc("in") if transport == "ipc" else free_tcp_endpoint()
    daemon.serve(sample_rate=22_050, input={"zmq": endpoint})
    with running("send", SPEECH, endpoint, "--realtime") as sender:
        daemon.connect(zmq.PULL, "main-out").recv_multipart()
        daemon.kill()
        if comes_back:
            daemon.start()
        output, errors = sender.communicate(timeout=PATIENCE_SECONDS)
    assert (sender.returncode, output, b"went away" in errors) == (1, b"", True)


def test_send_fails_when_its_receiver_leaves_the_last_messages_in_the_queue(daemon):
    # Few enough messages for the queue to take them all, and too large for the kernel to.
    soundfile.write(daemon.folder / "long.wav", np.zeros(20 * 65_536), 48_000)
    with daemon.context.socket(zmq.PULL) as receiver:
        receiver.rcvhwm, receiver.rcvtimeo = 1, 1000 * PATIENCE_SECONDS
        receiver.bind(daemon.ipc("in"))
        with running("send", daemon.folder / "long.wav", daemon.ipc("in"), "--block-size", "65536") as sender:
            receiver.recv_multipart()
            time.sleep(0.5)  # Or the hang-up may be seen before the last message is queued.
            receiver.close()
            _, errors = sender.communicate(timeout=PATIENCE_SECONDS)
    assert (sender.returncode, b"went away" in errors) == (1, True)


def test_record_writes_to_standard_output(daemon):
    with running("record", daemon.ipc("audio"), "-", "--bind") as recorder:
        firstream("send", SPEECH, daemon.ipc("audio"), "--block-size", "65536")
        output, errors = recorder.communicate(timeout=PATIENCE_SECONDS)
    assert (recorder.returncode, b"recorded" in errors) == (0, True)
    assert np.array_equal(soundfile.read(io.BytesIO(output))[0], soundfile.read(SPEECH)[0])


@pytest.mark.parametrize("name", ["/proc/out.wav", "x" * 300 + ".wav"])
def test_record_refuses_a_place_it_cannot_write_before_it_takes_audio(daemon, name):
    refusal = firstream("record", daemon.ipc("audio"), name, expect=2, timeout=PATIENCE_SECONDS)
    assert "cannot write" in refusal.stderr


def test_record_can_be_interrupted_while_its_pipe_is_full(daemon):
    with running("record", daemon.ipc("audio"), "-", "--bind") as recorder:
        header = b'{"sample_rate": 48000, "channels": 1}'
        daemon.connect(zmq.PUSH, "audio").send_multipart([header, bytes(4 << 20)])
        recorder.stdout.read(1000)
        wait_for(lambda: recorder.send_signal(signal.SIGINT) or recorder.poll(), "record to end")

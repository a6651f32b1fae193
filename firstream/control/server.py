"""The control socket. One thread owns it; slow methods finish elsewhere and post their replies back."""

import os
import queue
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import msgspec
import zmq

from firstream.control.requests import Method, answer
from firstream.transports.zeromq.keys import Keys
from firstream.transports.zeromq.peers import Peers
from firstream.transports.zeromq.sockets import HARD_LIMIT_BYTES, Sockets

_OPTIONS: dict[int, int | bytes] = {
    zmq.MAXMSGSIZE: HARD_LIMIT_BYTES,
    zmq.RCVHWM: 8,
    zmq.LINGER: 500,
    # A laptop that goes to sleep would otherwise keep its connection for ever.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 30,
    zmq.TCP_KEEPALIVE_INTVL: 10,
    zmq.TCP_KEEPALIVE_CNT: 3,
}


class _NoParams(msgspec.Struct, forbid_unknown_fields=True):
    pass


class ControlServer:
    def __init__(self, endpoint: str, keys: Keys | None) -> None:
        self._sockets = Sockets()
        self.peers = Peers(endpoint, binds=True)
        try:
            self._socket = self._sockets.open(
                zmq.ROUTER, endpoint, bind=True, keys=keys, options=_OPTIONS, peers=self.peers
            )
        except BaseException:
            self._sockets.close()
            raise
        self._replies: queue.SimpleQueue[tuple[list[bytes], bytes | None]] = queue.SimpleQueue()
        self._unanswered: Counter[bytes] = Counter()
        self.asked_at = time.monotonic()
        self._woken, self.wake_descriptor = os.pipe()
        os.set_blocking(self.wake_descriptor, False)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._woken, zmq.POLLIN)

    def serve_once(self, methods: Mapping[str, Method], timeout_seconds: float) -> None:
        """Wait for a request or a finished reply, and deal with it."""
        ready = dict(self._poller.poll(round(timeout_seconds * 1000)))
        if self._woken in ready:
            os.read(self._woken, 4096)
        if self._socket in ready:
            self._receive(methods)
        self._send_replies()

    def close(self) -> None:
        self._send_replies()
        self._sockets.close()

    def _receive(self, methods: Mapping[str, Method]) -> None:
        self.asked_at = time.monotonic()
        *leading, body = self._socket.recv_multipart(copy=False)
        parts = [frame.bytes for frame in leading]
        # The way back ends with an empty frame from a REQ socket, and is the peer alone from a DEALER.
        envelope = parts[: parts.index(b"") + 1] if b"" in parts else parts[:1]
        data = body.bytes if len(envelope) == len(parts) else b""
        peer = envelope[0]
        # A client that waits for a slow design asks this to learn that it has not been forgotten.
        ping = Method(_NoParams, lambda _: {"unanswered": self._unanswered[peer] - 1})
        self._unanswered[peer] += 1
        answer({**methods, "ping": ping}, data, partial(self._post, envelope, _must_be_answered(body)))

    def _post(self, envelope: list[bytes], must_answer: bool, reply: bytes | None) -> None:
        self._replies.put((envelope, b"" if reply is None and must_answer else reply))
        with suppress(BlockingIOError):
            os.write(self.wake_descriptor, b"!")

    def _send_replies(self) -> None:
        while not self._replies.empty():
            envelope, reply = self._replies.get()
            self._unanswered -= Counter([envelope[0]])
            if reply is not None:
                self._socket.send_multipart([*envelope, reply])


def _must_be_answered(frame: zmq.Frame) -> bool:
    """A REQ socket is stuck until it gets something, even after a notification."""
    try:
        return bool(frame.get("Socket-Type") == "REQ")
    except zmq.ZMQError:
        return False

"""Reads bytes from standard input, or from a FIFO that outlasts its writers, and tells where each ends."""

import fcntl
import os
import select
import sys
import termios
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

from firstream.errors import FirstreamError
from firstream.posix import Descriptor
from firstream.transports.ends import POLL_SECONDS

POLL_MS = round(1000 * POLL_SECONDS)
# Of writers that have left. Past this, the next ones are held back by the FIFO, and their ends are missed.
_MAX_WAITING_BYTES = 4 << 20


def open_fifo(path: Path, flags: int) -> Descriptor:
    """Open it without waiting for the other side, and make it first if it is missing."""
    with suppress(FileExistsError):
        os.mkfifo(path)
    if not path.is_fifo():
        raise FirstreamError(f"{path} is no longer a FIFO: remove it, and start again")
    return Descriptor(os.open(path, flags | os.O_NONBLOCK))


def poll(descriptor: Descriptor, events: int, timeout_ms: int = POLL_MS) -> int:
    poller = select.poll()
    poller.register(descriptor, events)
    return sum(found for _, found in poller.poll(timeout_ms))


def _unread_bytes(descriptor: Descriptor) -> int:
    return int.from_bytes(fcntl.ioctl(descriptor.fileno(), termios.FIONREAD, bytes(4)), sys.byteorder)


def _bytes_left_behind(descriptor: Descriptor) -> int | None:
    """Return how many bytes the FIFO held at a moment when its writers had left, or None if one is there."""
    while True:
        count = _unread_bytes(descriptor)
        if not poll(descriptor, 0, 0) & select.POLLHUP:
            return None
        if count == _unread_bytes(descriptor):
            return count


class StandardInput:
    has_more_writers = False

    def __init__(self, descriptor: Descriptor) -> None:
        self._descriptor = descriptor

    def read(self, max_bytes: int, timeout_ms: int = POLL_MS) -> bytes | None:
        """Return what has come, no bytes where a writer's end is, or None if nothing came for a while."""
        return (
            os.read(self._descriptor.fileno(), max_bytes)
            if poll(self._descriptor, select.POLLIN, timeout_ms)
            else None
        )

    def close(self) -> None:
        self._descriptor.close()


class FifoInput:
    """A FIFO shows that a writer has left only until the next one comes.

    The stream may be held up by its output for longer than that, so a thread watches for the moment, and
    takes that writer's last bytes out.
    """

    has_more_writers = True

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = open_fifo(path, os.O_RDONLY)
        self._pieces: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._lock = threading.Lock()
        self._closing = threading.Event()
        threading.Thread(target=self._watch, name=f"fifo {path.name}", daemon=True).start()

    def read(self, max_bytes: int, timeout_ms: int = POLL_MS) -> bytes | None:
        """As StandardInput.read."""
        if not self._pieces and not poll(self._descriptor, select.POLLIN, timeout_ms):
            self._reopen_if_replaced()
        self._notice_hang_up()
        with self._lock, suppress(BlockingIOError):
            if self._pieces:
                self._waiting_bytes -= sys.getsizeof(self._pieces[0])
                return self._pieces.popleft()
            return os.read(self._descriptor.fileno(), max_bytes) or None
        return None

    def close(self) -> None:
        self._closing.set()

    def _watch(self) -> None:
        while not self._closing.is_set():
            if self._waiting_bytes > _MAX_WAITING_BYTES:
                self._closing.wait(POLL_SECONDS)
            elif poll(self._descriptor, 0, 10 * POLL_MS):
                try:
                    self._notice_hang_up()
                except (OSError, FirstreamError):
                    return  # The reading thread meets the same error, and reports it.

    def _notice_hang_up(self) -> None:
        with self._lock:
            if (count := _bytes_left_behind(self._descriptor)) is not None:
                self._move_on(count)

    def _reopen_if_replaced(self) -> None:
        """Some programs remove the FIFO when they end, and make a new one when they start."""
        with self._lock:
            with suppress(FileNotFoundError):
                if os.path.samestat(self._path.stat(), os.fstat(self._descriptor.fileno())):
                    return
            self._move_on(_unread_bytes(self._descriptor))

    def _move_on(self, last_bytes: int) -> None:
        self._end_writer(last_bytes)
        # Opened anew, it is quiet until the next writer comes. There is never a moment without a reader.
        fresh = open_fifo(self._path, os.O_RDONLY)
        # Only the old descriptor shows the end of a writer that came and went just before that.
        if count := _bytes_left_behind(self._descriptor):
            self._end_writer(count)
        os.dup2(fresh.fileno(), self._descriptor.fileno(), inheritable=False)

    def _end_writer(self, last_bytes: int) -> None:
        """Take no more than these bytes, since the next writer's may already follow them."""
        with suppress(BlockingIOError):
            if rest := os.read(self._descriptor.fileno(), last_bytes):
                self._keep(rest)
        self._keep(b"")

    def _keep(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self._waiting_bytes += sys.getsizeof(piece)  # Unlike its length, this counts an end too.

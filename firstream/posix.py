"""The calls that only POSIX systems, or only Linux, have."""

import fcntl
import os
import resource
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Ctrl-C, `kill` and a closed terminal.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_REAL_TIME_PRIORITY = 10


class Descriptor:
    """Owns an open file, and closes it when it is dropped. It can be passed in a call to a child process."""

    def __init__(self, number: int) -> None:
        self._number = number

    def fileno(self) -> int:
        return self._number

    def close(self) -> None:
        number, self._number = self._number, -1
        if number >= 0:
            os.close(number)

    __del__ = close


def shared_memory(size_bytes: int) -> Descriptor:
    """Return a zeroed file that lies in memory where the system allows, for several processes to map."""
    if hasattr(os, "memfd_create"):
        memory = Descriptor(os.memfd_create("firstream"))
    else:
        import tempfile

        with tempfile.TemporaryFile() as file:
            memory = Descriptor(os.dup(file.fileno()))
    os.ftruncate(memory.fileno(), size_bytes)
    return memory


def die_with_parent() -> None:
    """Only the parent holds the other end of standard input, so that closes when it dies, however it dies."""
    # On Linux the kernel then kills us with SIGIO, even inside C code that holds the GIL.
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)

    def wait_for_close() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=wait_for_close, daemon=True).start()


def run_in_background(max_memory_bytes: int) -> None:
    """Put this thread, and those that it starts, behind the audio, and bound the process's memory."""
    with suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.nice(5)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (max_memory_bytes, max_memory_bytes))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def deferring_stop_signals() -> Iterator[None]:
    """They arrive once the block ends. A process forked inside it must call `accept_stop_signals`."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def accept_stop_signals() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def allow_more_descriptors() -> None:
    """The usual soft limit of 1,024 is only there for select(), which nothing here calls."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


@contextmanager
def starting_real_time_threads() -> Iterator[None]:
    """Threads started inside this inherit a real-time priority, if allowed. One that was given is kept."""
    if not hasattr(os, "sched_setscheduler"):
        yield
        return
    policy, given = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(OSError):
        if given.sched_priority < _REAL_TIME_PRIORITY:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_REAL_TIME_PRIORITY))
    try:
        yield
    finally:
        with suppress(OSError):
            os.sched_setscheduler(0, policy, given)


def _thread_priorities() -> dict[int, int]:
    priorities = {}
    for task in Path("/proc/self/task").iterdir():
        with suppress(ProcessLookupError):
            priorities[int(task.name)] = os.sched_getparam(int(task.name)).sched_priority
    return priorities


def lower_thread_priorities(old: int, new: int) -> None:
    """Move the threads that a library has put at `old`, unless the process was given as much."""
    with suppress(OSError):
        if os.sched_getparam(0).sched_priority < old:
            for thread, priority in _thread_priorities().items():
                if priority == old:
                    os.sched_setparam(thread, os.sched_param(new))


def restore_given_priority() -> None:
    """A sound server's library sets its thread's priority, which may be below what the process was given."""
    with suppress(OSError, AttributeError):
        policy, given = os.sched_getscheduler(0), os.sched_getparam(0)
        for thread, priority in _thread_priorities().items():
            if priority < given.sched_priority:
                os.sched_setscheduler(thread, policy, given)


def is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease while a writer has the file open. Elsewhere the answer is always no."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    try:
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            # A writer that comes during the lease signals us. SIGURG is ignored, unlike the usual SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False

"""Shares many short tasks among forked processes, where threads would mostly wait for the GIL."""

import gc
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Generic, TypeVar

from firstream.batch.interrupts import STOP_SIGNALS
from firstream.batch.threads import Stopped

_Outcome = TypeVar("_Outcome")
_MOST_TASKS_A_BATCH = 16


class ProcessCrew(Generic[_Outcome]):
    """Calls `work(index)` in copies of this process, and `finished(index, outcome)` here.

    Unlike the standard pools, a worker cleans up when it is stopped and ends when its parent does, and
    a crash costs only the task that caused it, whose outcome is None.
    """

    def __init__(
        self, work: Callable[[int], _Outcome], finished: Callable[[int, _Outcome | None], None]
    ) -> None:
        self._work = work
        self._finished = finished
        self._workers: dict[Any, BaseProcess] = {}
        self._batches: dict[Any, list[int]] = {}
        self._waiting: list[int] = []

    def run(self, tasks: range, size: int) -> None:
        self._waiting = list(reversed(tasks))
        try:
            while self._waiting or self._batches:
                while self._waiting and len(self._workers) < size:
                    self._start_worker()
                for line in self._workers.keys() - self._batches.keys():
                    self._hand_out(line, size)
                for line in wait(list(self._batches)):
                    self._collect(line)
        finally:
            for process in self._workers.values():
                process.terminate()
            for line, process in self._workers.items():
                process.join()
                line.close()

    def _start_worker(self) -> None:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=self._serve, args=(theirs, [ours, *self._workers]))
        # Held back until the worker has handlers of its own, and is on the list of those to stop.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            process.start()
            self._workers[ours] = process
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def _hand_out(self, line: Any, size: int) -> None:
        count = min(_MOST_TASKS_A_BATCH, len(self._waiting), 1 + len(self._waiting) // (4 * size))
        if count:
            self._batches[line] = [self._waiting.pop() for _ in range(count)]
            with suppress(OSError):  # A dead worker is noticed when its answer is due.
                line.send(self._batches[line])

    def _collect(self, line: Any) -> None:
        batch = self._batches[line]
        try:
            outcome = line.recv()
        except (EOFError, OSError):
            outcome = None
            self._workers.pop(line).join()
            line.close()
            self._waiting += batch[1:]
            del batch[1:]
        self._finished(batch.pop(0), outcome)
        if not batch:
            del self._batches[line]

    def _serve(self, line: "Connection[Any, Any]", parents_ends: list[Any]) -> None:
        for end in parents_ends:
            end.close()
        for number in STOP_SIGNALS:
            signal.signal(number, _unwind if number == signal.SIGTERM else signal.SIG_IGN)
        with suppress(Stopped, EOFError, ConnectionError):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            while True:
                for index in line.recv():
                    line.send(self._work(index))
        gc.collect()  # Closes any context manager that the signal caught half entered.


def _unwind(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)
    raise Stopped

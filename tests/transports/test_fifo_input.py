"""A real FIFO whose next writer comes at each step of dealing with the last one's end."""

import os
import select
from contextlib import closing

import pytest

from firstream.transports.pipe import fifo
from support.daemon import wait_for


def read_until(reader, last):
    """Return what is read up to `last`, with a bar for each writer's end. Give up after a quiet while."""
    heard, quiet_reads = b"", 0
    while not heard.endswith(last) and quiet_reads < 10:
        if (data := reader.read(4096)) is None:
            quiet_reads += 1
        elif data or not heard.endswith(b"|"):
            heard += data or b"|"
    return heard


@pytest.fixture
def reader(tmp_path, monkeypatch):
    # With no watching thread, the steps come in the same order every time.
    monkeypatch.setattr(fifo.FifoInput, "_watch", lambda self: None)
    with closing(fifo.FifoInput(tmp_path / "fifo")) as reader:
        yield reader


def before_next_call(monkeypatch, owner, name, action):
    original = getattr(owner, name)

    def interrupted(*arguments):
        monkeypatch.setattr(owner, name, original)
        action()
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


@pytest.mark.parametrize(("owner", "step"), [(os, "read"), (fifo, "open_fifo")])
def test_a_writer_that_comes_and_goes_at_once_has_its_own_end(tmp_path, monkeypatch, reader, owner, step):
    path = tmp_path / "fifo"
    path.write_bytes(b"first")
    before_next_call(monkeypatch, owner, step, lambda: path.write_bytes(b"second"))
    assert read_until(reader, b"second|") == b"first|second|"


@pytest.mark.parametrize(("owner", "step"), [(os, "read"), (fifo, "open_fifo")])
def test_a_writer_that_comes_at_once_and_stays_is_not_cut_in_two(tmp_path, monkeypatch, reader, owner, step):
    path, writers = tmp_path / "fifo", []

    def begin():
        writers.append(path.open("wb", buffering=0))
        writers[0].write(b"sec")

    path.write_bytes(b"first")
    before_next_call(monkeypatch, owner, step, begin)
    assert read_until(reader, b"sec") == b"first|sec"
    with writers[0] as writer:
        writer.write(b"ond")
    assert read_until(reader, b"|") == b"ond|"


def test_the_ends_of_many_writers_are_kept_while_nothing_reads(tmp_path):
    path = tmp_path / "fifo"
    with closing(fifo.FifoInput(path)) as reader, closing(fifo.open_fifo(path, os.O_RDONLY)) as observer:
        for _ in range(100):
            path.write_bytes(b"clip")
            wait_for(
                lambda: not fifo.poll(observer, select.POLLIN, 0) & select.POLLIN, "the clip to be taken"
            )
        assert read_until(reader, b"clip|" * 100) == b"clip|" * 100

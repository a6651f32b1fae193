"""`firstream record`: writes a ZeroMQ stream to a WAV file."""

import signal
import threading
from pathlib import Path
from typing import Any

import click

from firstream.cli.socket_options import address_from, audio_options
from firstream.errors import UsageError


@click.command()
@click.argument("endpoint")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
@audio_options("pull", "sub")
@click.option("--rate", type=click.IntRange(1, 10_000_000), help="The sample rate, if no header gives it.")
@click.option("--channels", type=click.IntRange(1, 256), help="The channel count, if no header gives it.")
@click.option("--seconds", type=click.FloatRange(0, 1e9, min_open=True), help="Stop after this much audio.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(
    file: Path,
    wire_format: str,
    sample_format: str,
    rate: int | None,
    channels: int | None,
    seconds: float | None,
    force: bool,
    **address: Any,
) -> None:
    """Record a daemon's ZeroMQ output as WAV, until the stream ends or Ctrl-C."""
    from firstream.transports.zeromq.copying import Expected, record_stream

    origin = address_from(**address)
    if file.suffix.lower() not in ("", ".wav", ".rf64"):
        raise UsageError(f"a recording is a WAV file: end {file} in .wav")
    if file.is_file() and not force:
        raise UsageError(f"{file} exists: choose another name, or replace it with --force")
    if not file.parent.is_dir():
        raise UsageError(f"there is no folder {file.parent}: make it first")
    if wire_format != "framed" and not (rate and channels):
        raise UsageError(f"{wire_format} messages do not say what they hold: give --rate and --channels")
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())
    expected = Expected(wire_format, sample_format, rate, channels)
    frames, sample_rate = record_stream(origin, file, expected, seconds, interrupted)
    click.echo(f"recorded {frames:,} frames ({frames / sample_rate:.2f} s) in {file}")

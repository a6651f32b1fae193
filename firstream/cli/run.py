"""`firstream run`: serves one stream, with no config to write."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click

from firstream.errors import UsageError

# The console ends with this process, however that ends.
_CONSOLE = "from firstream import posix; from firstream.cli import main; posix.die_with_parent(); main.main()"


@click.command(short_help="Filter the desktop's sound, a microphone, or any one stream.")
@click.option(
    "-d", "--design", required=True, metavar="DESIGN", help="A name, inline YAML, a preset or a response."
)
@click.option(
    "-c",
    "--config",
    type=click.Path(path_type=Path, readable=False),
    metavar="CONFIG",
    help="A YAML file with designs of your own.",
)
@click.option("--desktop", is_flag=True, help="Filter all that the desktop plays. Needs PipeWire.")
@click.option("--microphone", is_flag=True, help="Offer calls a filtered microphone. Needs PipeWire.")
@click.option(
    "--input", metavar="END", help="A device's name, - for standard input, or an end in inline YAML."
)
@click.option("--output", metavar="END", help="The same for the output. With --desktop, it names the card.")
@click.option(
    "--rate", metavar="HZ", help="The rate that the filter runs at, or `follow`. Default: the input's."
)
@click.option("--channels", type=int, metavar="N", help="The input's channels, where it cannot tell.")
@click.option("--limit", type=float, metavar="DB", help="Add a limiter with this ceiling, in dB true peak.")
@click.option("--max-gain-db", type=float, metavar="DB", help="The highest gain that `ctl set` may reach.")
@click.option("--watch", is_flag=True, help="Swap when a file of the design is saved.")
@click.option("--ui", is_flag=True, help="Serve the browser console too, and print its address.")
@click.option(
    "--endpoint",
    envvar="FIRSTREAM_ENDPOINT",
    metavar="ENDPOINT",
    help="The control socket. Default: your own.",
)
@click.option("--print-config", is_flag=True, help="Print the config that this stands for, and run nothing.")
def command(
    design: str,
    config: Path | None,
    endpoint: str | None,
    watch: bool,
    ui: bool,
    print_config: bool,
    **options: Any,
) -> None:
    """Run one stream, named main, until Ctrl-C or the end of its input. `firstream ctl` steers it.

    \b
      firstream run -d ParametricEQ.txt --desktop
      firstream run -d speech-bandpass --microphone
      firstream run -d room.wav --input '{pipe: mpd.fifo}' --output 'USB DAC'
    """
    from firstream.config.one_stream import RunArguments

    arguments = RunArguments(design, config, _stream_keys(**options), endpoint)
    loaded = arguments.load()
    if print_config:
        from firstream.parsing.yaml_text import dump_yaml

        click.echo(dump_yaml(arguments.as_data()), nl=False)
        return
    from firstream.daemon.serve import serve

    uses_standard_output = any(stream.output.standard_descriptor for stream in loaded.streams.values())
    with _console(loaded.control.endpoint, uses_standard_output) if ui else nullcontext():
        serve(lambda: loaded, watch, until_finished=True)


def _stream_keys(
    desktop: bool,
    microphone: bool,
    input: str | None,
    output: str | None,
    rate: str | None,
    channels: int | None,
    limit: float | None,
    max_gain_db: float | None,
) -> dict[str, Any]:
    ends: dict[str, Any]
    if desktop and not (microphone or input):
        ends = {"input": {"virtual": "firstream", "make_default": True}, "output": _end(output or "default")}
    elif microphone and not (desktop or output):
        ends = {"input": _end(input or "default"), "output": {"virtual": "firstream microphone"}}
    elif input and output and not (desktop or microphone):
        ends = {"input": _end(input), "output": _end(output)}
    else:
        raise UsageError(
            "say what to filter, in one way: --desktop, --microphone, or both --input and --output."
        )
    # Beside a node of our own, a `device` could only be PipeWire's, also while that is still starting.
    for side, end in ends.items():
        if (desktop or microphone) and end == {"device": "default"}:
            ends[side] = {"pipewire": "default"}
    others = {
        "sample_rate": int(rate) if rate and rate.isdecimal() else rate,
        "channels": channels,
        "limiter": None if limit is None else {"ceiling_db": limit},
        "max_gain_db": max_gain_db,
    }
    return ends | {key: value for key, value in others.items() if value is not None}


def _end(text: str) -> object:
    from firstream.parsing.yaml_text import parse_yaml

    if text == "-":
        return {"pipe": "-"}
    if text.lstrip().startswith("{"):
        return parse_yaml(text)
    # A card's name may have a colon in it too, but does not start with the key of an end.
    if (
        text.partition(": ")[0] in ("device", "pipewire", "virtual", "jack", "zmq", "file", "pipe")
        and ": " in text
    ):
        return parse_yaml(f"{{{text}}}")
    return {"device": int(text) if text.isdecimal() else text}


@contextmanager
def _console(endpoint: str | None, keeps_standard_output: bool) -> Iterator[None]:
    from firstream.cli.ui import load_console

    load_console()
    command = [sys.executable, "-P", "-c", _CONSOLE, "ui", *(["--endpoint", endpoint] if endpoint else [])]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=sys.stderr if keeps_standard_output else None
    ) as ui:
        try:
            yield
        finally:
            ui.terminate()

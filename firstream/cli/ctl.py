"""`firstream ctl`: one control method from the shell."""

import json
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from firstream.cli import ctl_output
from firstream.cli.socket_options import endpoint_option, keys_option
from firstream.errors import FirstreamError, UsageError

if TYPE_CHECKING:
    from firstream.control.client import Client

_log = logging.getLogger(__name__)

_SHARED = ("endpoint", "keys", "stream", "as_json")


def _shared_options(function: Callable[..., None]) -> Callable[..., None]:
    """These may come before the method or after it."""
    stream = click.option("--stream", help="Which stream, if the daemon has several.")
    as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
    return endpoint_option(keys_option(stream(as_json(function))))


def _settings() -> dict[str, Any]:
    context = click.get_current_context()
    outer = context.parent.params if context.parent else {}
    return {name: context.params[name] or outer.get(name) for name in _SHARED}


def _client() -> "Client":
    from firstream.control.client import Client

    settings = _settings()
    return click.get_current_context().with_resource(Client(settings["endpoint"], keys=settings["keys"]))


def _call(method: str, show: Callable[[dict[str, Any]], str], **params: object) -> None:
    settings = _settings()
    try:
        result = _client().call(method, stream=settings["stream"], **params)
    except FirstreamError as error:
        if getattr(error, "key", ()) == ("stream",) and not settings["stream"]:
            raise UsageError(f"{error} Name one with --stream.") from None
        raise
    for warning in ctl_output.warnings(result):
        _log.warning("%s", warning)
    click.echo(json.dumps(result, indent=2) if settings["as_json"] else show(result))


def _design(text: str | None) -> object:
    """A name is the daemon's to know. Inline YAML and files are read here."""
    if text is None or text.replace("-", "").replace("_", "").isalnum():
        return text
    from firstream.cli.ctl_design import design_param

    return design_param(text, _client().list()["designs"])


@click.group()
@_shared_options
def command(**_: object) -> None:
    """Control a running daemon."""


@command.command()
@_shared_options
def status(**_: object) -> None:
    """Show each stream's state, meters and counters."""
    _call("status", ctl_output.status)


@command.command("list")
@_shared_options
def list_designs(**_: object) -> None:
    """List the designs that can be named."""
    _call("list", ctl_output.designs)


@command.command()
@click.argument("design")
@click.option("--crossfade-ms", type=float, help="Default: the stream's own.")
@_shared_options
def use(design: str, crossfade_ms: float | None, **_: object) -> None:
    """Swap to DESIGN: a name, inline YAML, or a preset, coefficient or YAML file."""
    _call("use", ctl_output.swap, design=_design(design), crossfade_ms=crossfade_ms)


@command.command()
@click.argument("name")
@click.argument("design")
@_shared_options
def define(name: str, design: str, **_: object) -> None:
    """Add or replace a named design, without swapping to it."""
    _call("define", lambda result: f"defined {result['name']}", name=name, design=_design(design))


@command.command()
@click.argument("design", required=False)
@_shared_options
def describe(design: str | None, **_: object) -> None:
    """Report on DESIGN at the stream's rate, or on the running filter."""
    _call("describe", ctl_output.description, design=_design(design))


@command.command()
@_shared_options
def reload(**_: object) -> None:
    """Read the config and its coefficient files again."""
    _call("reload", ctl_output.reloaded)


@command.command("set")
@click.option("--gain-db", type=float, help="The gain after the filter.")
@click.option("--gain-step-db", type=float, help="Add this to the gain, as a volume key does.")
@click.option("--mute/--no-mute", default=None, help="Silence the output.")
@click.option("--bypass/--no-bypass", default=None, help="Play the input unfiltered, at the filter's delay.")
@_shared_options
def set_levels(
    gain_db: float | None, gain_step_db: float | None, mute: bool | None, bypass: bool | None, **_: object
) -> None:
    """Change gain, mute or bypass."""
    _call("set", ctl_output.levels, gain_db=gain_db, gain_step_db=gain_step_db, mute=mute, bypass=bypass)


@command.command()
@_shared_options
def stop(**_: object) -> None:
    """Stop the daemon."""
    _call("stop", lambda _: "stopping")


@command.command()
@_shared_options
def watch(**_: object) -> None:
    """Show live meters, load and counters until Ctrl-C."""
    from firstream.cli.ctl_watch import watch_status

    settings, client = _settings(), _client()
    watch_status(lambda: client.call("status", stream=settings["stream"]), settings["as_json"])

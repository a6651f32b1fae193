"""The daemon's main thread: start, answer the control socket, stop."""

import logging
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from firstream.config.load import Config
from firstream.control.server import ControlServer
from firstream.daemon.background_log import logging_in_background
from firstream.daemon.chores import Chore
from firstream.daemon.methods import Methods
from firstream.daemon.preflight import control_keys
from firstream.daemon.service import Service
from firstream.daemon.starting import holding_requests
from firstream.daemon.systemd import Notifier
from firstream.daemon.trouble import TroubleLog
from firstream.endpoints import default_control_endpoint, socket_path
from firstream.errors import FirstreamError, LimitError, UsageError
from firstream.posix import allow_more_descriptors

_log = logging.getLogger(__name__)

_TICK_SECONDS = 1.0
# Between cards, once no request has come for a while. There a tick costs as much as several blocks of audio.
_SLOW_TICK_SECONDS = 4.0
_ATTENTIVE_SECONDS = 5.0
# While somebody waits for a save, or for the end of the input, to be noticed.
_QUICK_TICK_SECONDS = 0.2
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def serve(read_config: Callable[[], Config], watch: bool, *, until_finished: bool = False) -> None:
    """Run until stopped, or with `until_finished` also until no stream has any audio left to come."""
    allow_more_descriptors()
    notifier = Notifier()
    # A stream's thread should not wait the usual 5 ms for the GIL.
    sys.setswitchinterval(0.001)
    requested: set[int] = set()
    signal.signal(signal.SIGHUP, lambda number, _: requested.add(number))
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: sys.exit(0))

    config = read_config()
    if not config.streams:
        raise UsageError(f"{config.name} has no `streams`, so there is nothing to serve: add one")
    endpoint = config.control.endpoint or default_control_endpoint()
    with ExitStack() as running:
        # First, so that a second daemon gives up before it has touched a card or a file.
        server = ControlServer(endpoint, control_keys(config))
        running.callback(server.close)
        signal.set_wakeup_fd(server.wake_descriptor, warn_on_full_buffer=False)
        running.callback(signal.set_wakeup_fd, -1)
        if not config.control.endpoint and (path := socket_path(endpoint)):
            path.chmod(0o600)
        running.enter_context(logging_in_background())
        service = Service(config)
        running.callback(service.close)
        methods = Methods(service, lambda: requested.add(signal.SIGTERM), server.peers.status)
        running.callback(methods.cancel_waiting)
        with holding_requests(server, methods.table):
            try:
                service.start()
            finally:
                for number in _STOP_SIGNALS:
                    signal.signal(number, lambda *_: requested.add(signal.SIGTERM))
        _log.info("ready; control on %s", endpoint)
        notifier.ready()
        trouble_logs = [TroubleLog(stream) for stream in service.streams.values()]
        chores = [Chore("logging a stream's trouble", log.look) for log in trouble_logs]
        chores += _chores(service, methods, notifier, requested, watch, until_finished)
        may_end = until_finished and not all(stream.input.is_card for stream in config.streams.values())
        tick_seconds = partial(_tick_seconds, config, server, is_awaited=watch or may_end)
        _answer_until_stopped(server, methods, notifier, requested, chores, tick_seconds)
        notifier.stopping()
        for log in trouble_logs:
            Chore("logging a stream's trouble", partial(log.look, last_time=True))()
        _log.info("stopping")
        if until_finished and any(stream.condition()[0] == "failed" for stream in service.streams.values()):
            raise FirstreamError("the stream has failed")


def _tick_seconds(config: Config, server: ControlServer, *, is_awaited: bool) -> float:
    if is_awaited:
        return _QUICK_TICK_SECONDS
    is_left_alone = time.monotonic() > server.asked_at + _ATTENTIVE_SECONDS
    has_only_cards = all(stream.joins_cards for stream in config.streams.values())
    return _SLOW_TICK_SECONDS if is_left_alone and has_only_cards else _TICK_SECONDS


def _chores(
    service: Service,
    methods: Methods,
    notifier: Notifier,
    requested: set[int],
    watch: bool,
    until_finished: bool,
) -> list[Chore]:
    def reload_if_saved() -> None:
        if service.watcher.finished_save():
            _reload(methods)

    def stop_if_finished() -> None:
        if all(stream.has_ended for stream in service.streams.values()):
            requested.add(signal.SIGTERM)

    chores = [Chore("ending idle design processes", service.designer.dismiss_idle)]
    if watch:
        chores.append(Chore("watching the config", reload_if_saved))
    if until_finished:
        chores.append(Chore("looking for the end", stop_if_finished))
    if notifier.is_heard:
        chores.append(Chore("telling systemd", lambda: notifier.set_status(_summary(service))))
    return chores


def _answer_until_stopped(
    server: ControlServer,
    methods: Methods,
    notifier: Notifier,
    requested: set[int],
    chores: list[Chore],
    tick_seconds: Callable[[], float],
) -> None:
    tick_at = 0.0

    def answer_once() -> None:
        server.serve_once(methods.table, max(0.0, min(tick_at, notifier.feed_at) - time.monotonic()))

    answer, reload = Chore("answering a request", answer_once), Chore("reloading", partial(_reload, methods))
    while signal.SIGTERM not in requested:
        answer()
        notifier.feed_watchdog_if_due()
        if signal.SIGHUP in requested:
            requested.discard(signal.SIGHUP)
            reload()
        if time.monotonic() >= tick_at:
            tick_at = time.monotonic() + tick_seconds()
            for chore in chores:
                chore()


def _summary(service: Service) -> str:
    conditions = {name: stream.condition() for name, stream in service.streams.items()}
    others = [
        f"{name}: {state} ({cause})" for name, (state, cause) in conditions.items() if state != "running"
    ]
    return "; ".join(others) or f"{len(conditions)} stream(s) running"


def _reload(methods: Methods) -> None:
    with suppress(LimitError):  # One of the reloads that are waiting will do.
        methods.reload().add_done_callback(_log_refusal)


def _log_refusal(reload: Future[Any]) -> None:
    if not reload.cancelled() and (error := reload.exception()):
        _log.error("not reloaded; the old filters go on: %s", error)

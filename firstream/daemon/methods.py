"""The control methods: their params, and the thread that each runs on."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import msgspec

from firstream.config.streams import MAX_GAIN_DB, MIN_GAIN_DB, CrossfadeMs, GainDb
from firstream.control.protocol import Code, ControlError
from firstream.control.requests import Method
from firstream.daemon.design_jobs import DesignJobs
from firstream.daemon.filter_cache import BuiltDesign
from firstream.daemon.service import Service
from firstream.daemon.settings import label_of
from firstream.daemon.spectrum import live_spectrum
from firstream.daemon.stream import Stream
from firstream.errors import FirstreamError, LimitError, UsageError, near_miss
from firstream.parsing.convert import to_plain
from firstream.version import __version__

_MAX_WAITING = 128

Result = dict[str, Any]


class _Params(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    stream: str | None = None


class _Use(_Params, frozen=True, kw_only=True):
    design: Any
    crossfade_ms: CrossfadeMs | None = None


class _Define(_Params, frozen=True, kw_only=True):
    name: str
    design: Any


class _Describe(_Params, frozen=True, kw_only=True):
    design: Any = None


class _Export(_Describe, frozen=True, kw_only=True):
    format: Literal["wav", "txt", "csv", "npy", "dbl", "h", "coe"] = "wav"


class _Set(_Params, frozen=True, kw_only=True):
    gain_db: GainDb | None = None
    gain_step_db: (
        Annotated[float, msgspec.Meta(ge=MIN_GAIN_DB - MAX_GAIN_DB, le=MAX_GAIN_DB - MIN_GAIN_DB)] | None
    ) = None
    mute: bool | None = None
    bypass: bool | None = None


@contextmanager
def _undoing_on_error(undo: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except Exception:
        undo()
        raise


class _Lane:
    """Runs jobs one after another, in the order they came."""

    def __init__(self) -> None:
        self.executor = ThreadPoolExecutor(1)
        self._room = threading.BoundedSemaphore(_MAX_WAITING)

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        if not self._room.acquire(blocking=False):
            raise LimitError(f"{_MAX_WAITING} requests of this kind are already waiting: wait for answers")
        future = self.executor.submit(job)
        future.add_done_callback(lambda _: self._room.release())
        return future


class Methods:
    """Slow work has lanes of its own, so a mute never waits for a design, nor one stream for another."""

    def __init__(
        self, service: Service, request_stop: Callable[[], None], control_status: Callable[[], Result]
    ) -> None:
        self._control_status = control_status
        self._service, self._request_stop = service, request_stop
        self._lanes: dict[tuple[str, ...], _Lane] = {}
        self.table = {
            "status": Method(_Params, self._status),
            "list": Method(_Params, lambda _: self._submit(self._list, "list")),
            "use": Method(_Use, self._use),
            "define": Method(_Define, self._define),
            "describe": Method(_Describe, self._describe),
            "export": Method(_Export, self._export),
            "spectrum": Method(_Params, self._spectrum),
            "reload": Method(_Params, lambda _: self.reload()),
            "set": Method(_Set, self._set),
            "stop": Method(_Params, self._stop),
        }

    def reload(self) -> Future[Result]:
        def job() -> Result:
            try:
                return self._service.reload()
            except UsageError as error:
                raise ControlError(Code.CONFIG_REFUSED, str(error), error.key) from None

        return self._submit(job, "designs")

    def cancel_waiting(self) -> None:
        for lane in self._lanes.values():
            lane.executor.shutdown(wait=False, cancel_futures=True)

    def _submit(self, job: Callable[[], Result], *lane: str) -> Future[Result]:
        if lane not in self._lanes:
            self._lanes[lane] = _Lane()
        return self._lanes[lane].submit(job)

    def _stream(self, params: _Params) -> Stream:
        streams = self._service.streams
        if params.stream is None and len(streams) == 1:
            return next(iter(streams.values()))
        if params.stream in streams:
            return streams[params.stream]
        cause = "`stream` must say which one."
        if params.stream is not None:
            cause = f"no stream is named {params.stream[:100]!r}.{near_miss(params.stream[:100], streams)}"
        raise ControlError(Code.BAD_PARAMS, f"{cause} The streams are: {', '.join(streams)}.", ("stream",))

    def _status(self, params: _Params) -> Result:
        streams = self._service.streams.values() if params.stream is None else [self._stream(params)]
        return {
            "version": __version__,
            "streams": {stream.name: stream.status() for stream in streams},
            "control": self._control_status(),
        }

    def _list(self) -> Result:
        return {"designs": dict(self._service.filters.catalog.designs)}

    def _use(self, params: _Use) -> Future[Result]:
        stream = self._stream(params)
        return self._submit(
            lambda: self._service.use(stream, params.design, params.crossfade_ms), "use", stream.name
        )

    def _define(self, params: _Define) -> Future[Result]:
        return self._submit(lambda: self._service.define(params.name, params.design), "designs")

    def _set(self, params: _Set) -> Future[Result]:
        stream = self._stream(params)
        if params.gain_db is not None and params.gain_step_db is not None:
            raise ControlError(Code.BAD_PARAMS, "give gain_db or gain_step_db, not both", ("gain_step_db",))
        if params.gain_db is not None and params.gain_db > (highest_db := stream.config.max_gain_db):
            message = f"gain_db is {params.gain_db:g}, but the stream's max_gain_db is {highest_db:g}"
            raise ControlError(Code.BAD_PARAMS, message, ("gain_db",))
        # Gain and mute take effect here and now. A bypass is a swap, and may have to wait for others.
        undo = stream.set_levels(params.gain_db, params.gain_step_db, params.mute)
        levels = stream.levels()

        def job() -> Result:
            if params.bypass is not None:
                with _undoing_on_error(undo):
                    stream.set_bypass(params.bypass)
            return self._service.saved(levels | {"bypass": stream.settings.bypass})

        with _undoing_on_error(undo):
            return self._submit(job, "levels" if params.bypass is None else "bypass", stream.name)

    def _describe(self, params: _Describe) -> Future[Result]:
        stream = self._stream(params)

        def job() -> Result:
            built = self._built(stream, params.design)
            fir = built.fir
            return {
                "design": label_of(built.design),
                "definition": to_plain(built.definition),
                "sample_rate": fir.sample_rate,
                "report": fir.report.as_dict(),
                "response": self._service.designer.run(DesignJobs.summarize, fir),
            }

        return self._submit(job, "describe running" if params.design is None else "describe")

    def _export(self, params: _Export) -> Future[Result]:
        stream = self._stream(params)

        def job() -> Result:
            fir = self._built(stream, params.design).fir
            return {
                "format": params.format,
                "base64": self._service.designer.run(DesignJobs.export, fir, params.format),
            }

        return self._submit(job, "describe")

    def _built(self, stream: Stream, design: Any) -> BuiltDesign:
        running, filters = stream.require_running(), self._service.filters
        if design is not None:
            return filters.built(filters.resolve(design), running.spec.sample_rate)
        if not running.playing:
            raise FirstreamError(f"stream {stream.name} has no filter now: {running.problem}")
        return running.playing

    def _spectrum(self, params: _Params) -> Future[Result]:
        stream = self._stream(params)
        running, is_idle = stream.require_running(), stream.is_idle()
        self._service.designer.keep_for()  # Somebody is at the console.
        delay_frames = int(running.delay_frames)
        return self._submit(
            lambda: live_spectrum(running.tap, running.spec, stream.state, delay_frames, is_idle),
            "spectrum",
        )

    def _stop(self, params: _Params) -> Result:
        self._request_stop()
        return {"stopping": True}

"""ZeroMQ sockets as the source and the sink of a stream, whose rate may change while they stay open."""

from contextlib import ExitStack, closing
from dataclasses import replace

from firstream.transports.conversion import ConvertingSink
from firstream.transports.ends import HAND_OVER_SECONDS, AudioFormat, EndContext, EndStatus, Samples, Source
from firstream.transports.zeromq.audio import Address, Inbox, ZmqSink, ZmqSource
from firstream.transports.zeromq.sockets import Sockets
from firstream.transports.zeromq.wire import Wire


class SocketSource(Source):
    def __init__(
        self,
        context: EndContext,
        address: Address,
        wire_format: str,
        sample_format: str,
        fixed_rate: int | None,
        takes_any_rate: bool,
    ) -> None:
        self.sample_rate, self.channel_choices = fixed_rate, (context.channels or 1,)
        audio_format = AudioFormat(fixed_rate or 0, self.channel_choices[0])
        self._wire = Wire(wire_format, sample_format, audio_format, any_rate=takes_any_rate)
        self._endpoint = address.endpoint
        with ExitStack() as opened:
            self._inbox = inbox = Inbox(opened.enter_context(closing(Sockets())), address)
            self._source = opened.enter_context(closing(ZmqSource(inbox, self._wire, context.losses)))
            self._opened = opened.pop_all()

    def start(self, audio_format: AudioFormat) -> None:
        # Until a header says otherwise, audio is at the stream's rate.
        self._wire.sample_rate = self.sample_rate = self.sample_rate or audio_format.sample_rate

    def read(self) -> tuple[Samples, bool] | None:
        block = self._source.read()
        self.sample_rate = self._source.sample_rate
        return block

    def read_at_once(self) -> tuple[Samples, bool] | None:
        return self.read() if self._inbox.has_unread else None

    def status(self) -> EndStatus:
        return EndStatus(connected_to=(self._endpoint,), fields={"input": self._source.status()})

    def close(self) -> None:
        self._opened.close()


class SocketSink(ConvertingSink):
    announces_rate = True

    def __init__(
        self,
        context: EndContext,
        address: Address,
        wire_format: str,
        sample_format: str,
        fixed_rate: int | None,
    ) -> None:
        super().__init__(context, address.endpoint, fixed_rate)
        self._formats = wire_format, sample_format
        wire, linger_ms = Wire(*self._formats, AudioFormat(0, 1)), 1000 * HAND_OVER_SECONDS
        with ExitStack() as opened:
            sockets = opened.enter_context(closing(Sockets()))
            self._sink = ZmqSink(sockets, address, wire, context.deadline, context.losses, linger_ms)
            opened.callback(self._sink.close)
            self._opened = opened.pop_all()

    def _take_format(self, audio_format: AudioFormat) -> None:
        self._sink.wire = Wire(*self._formats, audio_format)

    def _deliver(self, samples: Samples, position: int, end: bool, design: str | None) -> None:
        self._sink.write(samples, position, end, design)

    def status(self) -> EndStatus:
        return replace(super().status(), connected_to=(self._label,), fields={"output": self._sink.status()})

    def close(self) -> None:
        self._opened.close()

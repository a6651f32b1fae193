"""A stream's nodes in PipeWire. They make their own links, so no policy can move them to another card."""

import time
from contextlib import suppress
from dataclasses import replace

from firstream.engine import _core
from firstream.errors import FirstreamError, UsageError
from firstream.posix import lower_thread_priorities
from firstream.transports.card.backend import Backend
from firstream.transports.card.messages import (
    CardAbsentError,
    CardOffer,
    CardReport,
    CardRequest,
    CardSetup,
    Direction,
    SideOffer,
    feedback_problem,
)
from firstream.transports.card.pipewire.defaults import (
    give_default_back,
    is_default_unheeded,
    keep_default,
    repeat_default,
)
from firstream.transports.card.pipewire.graph import OWN_PREFIX, Graph, Node, Port
from firstream.transports.card.pipewire.hold import TailHold
from firstream.transports.card.pipewire.nodes import node_name, node_properties
from firstream.transports.card.pipewire.positions import (
    has_speaker_positions,
    pair_channels,
    pair_speakers,
    usual_positions,
)
from firstream.transports.card.pipewire.targets import UsersChoice, find_target

_STREAMING = 3
_PORTS_SECONDS = 5
_RENEWING_SECONDS = 0.2
_REPEATING_SECONDS = 1.0
# Before 1.0, only a link that is not passive keeps a card running. This silent channel is there to make one.
_HOLD_POSITION = "AUX63"
# Older versions give a client the server's own real-time priority, and newer ones this lower one. With it the
# server can interrupt a long callback, and can take over our core instead of waking another.
_SERVER_PRIORITY, _CLIENT_PRIORITY = 88, 83
# A virtual input is a sink to the desktop, and a virtual output a source.
_DESKTOP_ROLE: dict[Direction, Direction] = {"input": "output", "output": "input"}


class PipeWireCard(Backend):
    def __init__(self, request: CardRequest) -> None:
        super().__init__()
        self._request, self._graph = request, Graph(self._woken, self.wake_descriptor)
        self._native: _core.pipewire.Backend | None = None
        self._delay_seconds = self._tail_seconds = self._renewed_at = 0.0
        self._layout: list[str] = []
        self._unheeded_since: dict[Direction, float] = {}
        kinds = {direction: end.kind for direction, end in request.ends.items()}
        self._hold = TailHold() if kinds == {"input": "virtual", "output": "pipewire"} else None
        self._check_names_are_free()
        self._targets: dict[Direction, Node] = {}
        if problem := self._find_targets():
            raise CardAbsentError(problem)
        self._sides = {direction: self._side(direction) for direction in request.ends}
        allowed, wanted = self._graph.allowed_rates, request.sample_rate
        # With an input and no rate asked for, the stream runs at the graph's rate, whatever that becomes.
        if "input" not in request.ends:
            self._fixed_rate = wanted if wanted in allowed else allowed[0]
        else:
            self._fixed_rate = (wanted or 0) if "output" in request.ends else 0

    def open(self, card: _core.Card, setup: CardSetup) -> None:
        self._card, self._channels, self._positions = card, setup.channels, {}
        self._layout = self._surround_layout() if setup.keeps_channels else []
        for direction, target in self._targets.items():
            if self._pairs(direction, target) is None:
                raise UsageError(self._too_few_channels(direction, target))
        native = _core.pipewire.Backend(self._graph.core, card, self._fixed_rate)
        for direction in sorted(self._request.ends, reverse=True):
            self._positions[direction] = self._choose_positions(direction)
            self._positions[direction] += [_HOLD_POSITION] if self._hold and direction == "output" else []
            properties = node_properties(self._request, direction, self._fixed_rate)
            # Without these, the node has no channels for the desktop's volume until it has first run.
            positions = self._positions[direction]
            properties |= {"audio.channels": str(len(positions)), "audio.position": ",".join(positions)}
            try:
                native.open(direction == "output", properties, positions)
            except RuntimeError as error:
                raise FirstreamError(str(error)) from None
        lower_thread_priorities(_SERVER_PRIORITY, _CLIENT_PRIORITY)
        native.set_delay(self._delay_seconds)
        self._native = native
        # Whoever is told that the stream is ready should find it in the graph.
        give_up_at = time.monotonic() + _PORTS_SECONDS
        while not all(map(self._own_ports, self._request.ends)) and time.monotonic() < give_up_at:
            self._graph.catch_up()
        self.refresh()
        self._graph.catch_up()

    def refresh(self) -> CardReport:
        self._graph.update()
        problem, native = self._find_targets(), self._native
        if not native:
            return CardReport(self._request, self._offer(), problem)
        states = [native.state(direction == "output") for direction in self._request.ends]
        if min(states) <= 0:
            raise CardAbsentError("PipeWire has removed the stream's node")
        problem = problem or self._channel_problem() or self._feedback()
        self.refresh_seconds = None
        self._update_hold(native)
        self._renew_stale_rate(native)
        self._link(is_wanted=not problem)
        self._keep_defaults()
        latency_seconds = sum(
            native.latency_seconds(direction == "output") for direction in self._request.ends
        )
        source = self._targets.get("input")
        return CardReport(
            self._request,
            self._offer(),
            problem,
            {direction: () if problem else self._peers(direction) for direction in self._request.ends},
            (source.name,) if source and not source.is_device("input") else (),
            latency_seconds,
            paused=min(states) != _STREAMING,
        )

    def set_delay(self, delay_seconds: float, tail_seconds: float) -> None:
        if self._native and delay_seconds != self._delay_seconds:
            self._native.set_delay(delay_seconds)
        self._delay_seconds, self._tail_seconds = delay_seconds, tail_seconds

    def close(self) -> None:
        with suppress(CardAbsentError):
            self._graph.update()
            for direction, end in self._request.ends.items():
                if end.make_default and self._native:
                    name = node_name(self._request, direction)
                    give_default_back(self._graph, _DESKTOP_ROLE[direction], name, end.memory)
            self._graph.catch_up()

    def _check_names_are_free(self) -> None:
        taken = {node.name for node in self._graph.nodes.values()}
        for direction, end in self._request.ends.items():
            if end.kind == "virtual" and (name := node_name(self._request, direction)) in taken:
                raise CardAbsentError(
                    f"PipeWire already has a node {name!r}: stop the firstream that made it, "
                    "or give both streams names of their own in one config"
                )

    def _find_targets(self) -> str:
        """Look each end up again, and return why one cannot be had."""
        problem, ends, self._targets = "", dict(self._request.ends), {}
        for direction, end in self._request.ends.items():
            if end.kind == "virtual":
                choice = (end.memory or UsersChoice()).updated(self._graph, _DESKTOP_ROLE[direction])
                ends[direction] = replace(end, memory=choice)
                continue
            try:
                node, ends[direction] = find_target(self._graph, end, direction)
                if not self._ports_of(node, direction):
                    raise CardAbsentError(f"{node.description!r} has no ports yet")
                self._targets[direction] = node
            except CardAbsentError as error:
                problem = problem or str(error)
        self._request = replace(self._request, ends=ends)
        return problem

    def _side(self, direction: Direction) -> SideOffer:
        if direction not in self._targets:
            return SideOffer(None)
        ports = self._ports_of(self._targets[direction], direction)
        # A mono default is fed both channels of a stereo stream.
        is_default = direction == "output" and self._request.ends[direction].is_default
        return SideOffer(max(len(ports), 2 * is_default), has_speaker_positions(ports))

    def _offer(self) -> CardOffer:
        allowed, seen = self._graph.allowed_rates, self._native.graph_rate if self._native else 0
        is_running = self._native and self._native.state("input" not in self._request.ends) == _STREAMING
        # A graph that rests will come back at a rate that it allows.
        rate = self._fixed_rate or (seen if seen and (is_running or seen in allowed) else allowed[0])
        can_reopen = self._request.lists_rates and bool(self._targets)
        others = tuple(other for other in allowed if other != rate)
        return CardOffer(rate, self._sides, other_rates=others if can_reopen else (), likely_rates=others)

    def _ports_of(self, node: Node, direction: Direction) -> list[Port]:
        return self._graph.ports_of(node.id, giving_sound=direction == "input")

    def _own_id(self, direction: Direction) -> int:
        assert self._native
        return self._native.node_id(direction == "output")

    def _own_ports(self, direction: Direction) -> list[Port]:
        """Return one for each channel, or none until the desktop's session manager has made them all."""
        ports = {
            p.position: p
            for p in self._graph.ports_of(self._own_id(direction), giving_sound=direction == "output")
        }
        return (
            [ports[name] for name in self._positions[direction]]
            if ports.keys() >= set(self._positions[direction])
            else []
        )

    def _pairs(self, direction: Direction, target: Node) -> list[tuple[int, Port]] | None:
        end, ports = self._request.ends[direction], self._ports_of(target, direction)
        by_position = pair_speakers(self._layout, ports, end) if direction == "output" else None
        return by_position or pair_channels(self._channels[direction], ports, end, direction)

    def _surround_layout(self) -> list[str]:
        """Return the speakers that the channels are for. From one card to another, they go by number."""
        if list(self._targets) != ["output"] or self._channels["output"] <= 2:
            return []
        return self._choose_positions("input" if "input" in self._request.ends else "output")

    def _choose_positions(self, direction: Direction) -> list[str]:
        """A node of our own has the layout of the card behind it, if the filter keeps the channels."""
        if self._layout:
            return list(self._layout)
        other, count = _DESKTOP_ROLE[direction], self._channels[direction]
        if direction not in self._targets and other in self._targets and self._channels[other] == count > 2:
            ports = [port for _, port in self._pairs(other, self._targets[other]) or ()]
            if has_speaker_positions(ports):
                return [port.position for port in ports]
        return usual_positions(count)

    def _too_few_channels(self, direction: Direction, target: Node) -> str:
        needed = max(self._request.ends[direction].channel_map or [self._channels[direction] - 1]) + 1
        offered = len(self._ports_of(target, direction))
        return (
            f"{target.description!r} cannot do {needed} {direction} channel(s). "
            f"It offers up to {offered} channel(s)"
        )

    def _channel_problem(self) -> str:
        if not all(map(self._own_ports, self._request.ends)):
            return "PipeWire has made no ports for the stream: is its session manager, WirePlumber, running?"
        lacking = [(d, target) for d, target in self._targets.items() if self._pairs(d, target) is None]
        return self._too_few_channels(*lacking[0]) if lacking else ""

    def _feedback(self) -> str:
        """Follow the output through the graph, as it would be with our own links made."""
        graph, source, sink = self._graph, self._targets.get("input"), self._targets.get("output")
        own = [
            node
            for node in graph.nodes.values()
            if node.properties.get("firstream.stream") == self._request.stream
        ]
        if "output" not in self._request.ends or (sink and sink is source and sink.is_device("input")):
            return ""
        reached = graph.reached_from(sink.id if sink else self._own_id("output"))
        if source and source.id in reached:
            return feedback_problem(repr(source.description))
        inputs = [node for node in own if node.properties.get("firstream.direction") == "input"]
        return next((feedback_problem(repr(node.description)) for node in inputs if node.id in reached), "")

    def _link(self, *, is_wanted: bool) -> None:
        links, level = [], float(is_wanted)
        # Behind a node of our own, the card runs only while some program uses that node.
        is_passive = len(self._targets) < len(self._request.ends)
        for direction, target in self._targets.items() if is_wanted else ():
            own, pairs = self._own_ports(direction), self._pairs(direction, target) or []
            for channel, port in pairs:
                source, sink = (port, own[channel]) if direction == "input" else (own[channel], port)
                links.append(_link_properties(source, sink, is_passive))
            if self._hold and self._hold.is_on:
                links.append(_link_properties(own[-1], pairs[0][1], is_passive=False))
            if direction == "output":
                # Left and right often carry the same sound, so on one speaker each gets half.
                level = 0.5 if len(pairs) > 1 and len({port for _, port in pairs}) == 1 else 1.0
                self._card.rounds_to_16_bits = self._request.ends[direction].is_16_bit or _is_16_bit(target)
        self._card.level = level
        self._graph.core.set_links(links)

    def _peers(self, direction: Direction) -> tuple[str, ...]:
        if direction in self._targets:
            return (self._targets[direction].name,)
        return tuple(node.name for node in self._programs(direction))

    def _programs(self, direction: Direction) -> list[Node]:
        own, links = self._own_id(direction), self._graph.links.values()
        ids = {a for a, b in links if b == own} if direction == "input" else {b for a, b in links if a == own}
        return [self._graph.nodes[number] for number in sorted(ids) if number in self._graph.nodes]

    def _keep_defaults(self) -> None:
        for direction, end in self._request.ends.items():
            if end.make_default and self._own_ports(direction):
                place = self._graph, _DESKTOP_ROLE[direction], node_name(self._request, direction)
                keep_default(*place)
                if not is_default_unheeded(*place):
                    self._unheeded_since.pop(direction, None)
                    continue
                now = time.monotonic()
                self.refresh_seconds = min(self.refresh_seconds or _REPEATING_SECONDS, _REPEATING_SECONDS)
                if now >= self._unheeded_since.setdefault(direction, now) + _REPEATING_SECONDS:
                    self._unheeded_since[direction] = now
                    repeat_default(*place)

    def _update_hold(self, native: _core.pipewire.Backend) -> None:
        if hold := self._hold:
            before, offer = hold.node_properties, self._offer()
            followed_rates = () if self._fixed_rate else offer.likely_rates
            hold.update(self._programs("input"), self._tail_seconds, followed_rates)
            if hold.node_properties != before:
                native.update_properties(True, hold.node_properties)
            self.refresh_seconds = hold.seconds_to_next_change

    def _renew_stale_rate(self, native: _core.pipewire.Backend) -> None:
        """After two changes of rate in quick succession, PipeWire 0.3.65 can leave a node at the first."""
        if not native.has_stale_rate:
            return
        self.refresh_seconds = _RENEWING_SECONDS
        if time.monotonic() >= self._renewed_at + _RENEWING_SECONDS:
            self._renewed_at, native.has_stale_rate = time.monotonic(), False
            for direction in self._request.ends:
                self._graph.core.suspend(self._own_id(direction))


def _link_properties(source: Port, sink: Port, is_passive: bool) -> dict[str, str]:
    return {
        "link.output.node": str(source.node),
        "link.output.port": str(source.id),
        "link.input.node": str(sink.node),
        "link.input.port": str(sink.id),
        "link.passive": str(is_passive).lower(),
        # A card that is plugged in again may get its old ids back, and needs new links all the same.
        f"{OWN_PREFIX}ports": f"{source.serial} {sink.serial}",
    }


def _is_16_bit(node: Node) -> bool:
    stated = node.properties.get("audio.format", "")
    return stated.startswith("S16") if stated else node.number("alsa.resolution_bits") == 16

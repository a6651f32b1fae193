"""Opens a stream's ends with the runner that suits them."""

import os
from collections.abc import Callable
from pathlib import Path

from firstream.config.streams import StreamConfig
from firstream.daemon.runners.callback import CallbackRunner
from firstream.daemon.runners.hosted import HostedRunner
from firstream.daemon.runners.runner import Runner
from firstream.daemon.runners.threaded import ThreadedRunner
from firstream.posix import Descriptor
from firstream.transports.ends import EndContext


def open_runner(
    name: str,
    stream: StreamConfig,
    folder: Path,
    state_memory: Descriptor,
    on_offer: Callable[[], None],
    *,
    with_buffers: bool = False,
) -> Runner:
    """Two cards share a callback, unless they have been found to need buffers between them."""
    input, output = stream.input, stream.output
    standard = [end.standard_descriptor for end in (input, output)]
    context = EndContext(
        stream=name,
        folder=folder,
        sample_rate=stream.fixed_rate,
        follows_rate=stream.follows_rate,
        channels=stream.stated_inputs,
        block_frames=stream.block_frames,
        requested_period_frames=stream.block_size,
        buffer_ms=stream.buffer_ms,
        precision=stream.precision,
        input_has_clock=input.has_clock,
        output_is_card=output.is_card,
        state_memory=state_memory,
        standard_streams={number: _take_over(number) for number in standard if number is not None},
        on_change=on_offer,
    )
    if stream.joins_cards and not with_buffers:
        return CallbackRunner(context, input, output)
    return (HostedRunner if input.is_card or output.is_card else ThreadedRunner)(context, input, output)


def _take_over(number: int) -> Descriptor:
    """Leave the null device in its place, so that nothing else can write into the audio or keep it open."""
    taken, nothing = Descriptor(os.dup(number)), Descriptor(os.open(os.devnull, os.O_RDWR))
    os.dup2(nothing.fileno(), number)
    return taken

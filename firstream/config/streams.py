"""The typed form of a config's `streams` and `control` sections. Each transport has the keys of its ends."""

from typing import Annotated, Literal

from msgspec import Meta

from firstream.design.spec import Design
from firstream.endpoints import check_endpoint
from firstream.engine.stages import DEFAULT_LOOKAHEAD_MS, DEFAULT_RELEASE_MS, Limiter, Stage
from firstream.errors import UsageError
from firstream.limits import (
    DEFAULT_MAX_TAPS,
    MAX_BLOCK_FRAMES,
    MAX_CHANNELS,
    MAX_TAPS,
    MIN_BLOCK_FRAMES,
    MIN_CEILING_DB,
)
from firstream.transports.config import Section, StreamRate
from firstream.transports.kinds import InputConfig, OutputConfig
from firstream.transports.zeromq.config import KeysConfig

MAX_CROSSFADE_MS = 60_000
MIN_GAIN_DB, MAX_GAIN_DB = -200, 40
_DEFAULT_BLOCK_FRAMES = 256

CrossfadeMs = Annotated[float, Meta(ge=0, le=MAX_CROSSFADE_MS, description="How long a swap takes.")]
GainDb = Annotated[float, Meta(ge=MIN_GAIN_DB, le=MAX_GAIN_DB)]
_Channels = Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]


class LimiterConfig(Section, frozen=True, kw_only=True):
    """Keeps the output's true peaks under a ceiling."""

    ceiling_db: Annotated[float, Meta(ge=MIN_CEILING_DB, le=0, description="The highest true peak.")] = -1
    release_ms: Annotated[float, Meta(ge=1, le=10_000, description="How slowly the gain returns.")] = (
        DEFAULT_RELEASE_MS
    )
    lookahead_ms: Annotated[float, Meta(ge=0, le=100, description="How early the gain falls.")] = (
        DEFAULT_LOOKAHEAD_MS
    )


class StreamConfig(Section, frozen=True, kw_only=True):
    """One input, one running filter and one output."""

    input: InputConfig
    output: OutputConfig
    design: Annotated[str | Design, Meta(description="The design to start with.")]
    sample_rate: Annotated[
        StreamRate | Literal["follow"] | None,
        Meta(description="Where the filter runs. `follow` is the input's rate."),
    ] = None
    channels: _Channels | None = None
    output_channels: _Channels | None = None
    block_size: Annotated[
        Annotated[int, Meta(ge=MIN_BLOCK_FRAMES, le=MAX_BLOCK_FRAMES)] | None,
        Meta(
            description="Frames worked on at a time. Default 256. PipeWire is asked for it only if written."
        ),
    ] = None
    crossfade_ms: CrossfadeMs = 20
    precision: Literal["float32", "float64"] = "float32"
    max_taps: Annotated[int, Meta(ge=1, le=MAX_TAPS, description="Input kept for swaps.")] = DEFAULT_MAX_TAPS
    align_delay: Annotated[bool, Meta(description="Pad every filter to one delay.")] = False
    buffer_ms: Annotated[
        float, Meta(ge=1, le=10_000, description="Audio held in front of a card that has a buffer.")
    ] = 60
    limiter: LimiterConfig | None = None
    max_gain_db: Annotated[GainDb, Meta(description="The highest gain that `set` accepts.")] = MAX_GAIN_DB

    def __post_init__(self) -> None:
        if self.sample_rate is None and not (self.input.tells_its_rate or self.output.is_card):
            raise UsageError("needs `sample_rate`, since no device or input file supplies it")
        for side, key, end in (("input", "channels", self.input), ("output", "output_channels", self.output)):
            if end.channels and getattr(self, key) not in (None, end.channels):
                message = (
                    f"is {getattr(self, key)}, but the {side} lists {end.channels} channel(s): leave it out"
                )
                raise UsageError(message, (key,))
            try:
                if self.sample_rate == "follow":
                    end.check_following()
            except UsageError as error:
                raise UsageError(str(error), (side, *error.key)) from None

    @property
    def fixed_rate(self) -> int | None:
        return None if self.sample_rate == "follow" else self.sample_rate

    @property
    def joins_cards(self) -> bool:
        return self.input.is_card and self.output.is_card

    @property
    def follows_rate(self) -> bool:
        """With no rate written, a card at the input is followed too, as its server may change the rate."""
        return self.sample_rate == "follow" or (self.sample_rate is None and self.input.is_card)

    @property
    def block_frames(self) -> int:
        return self.block_size or _DEFAULT_BLOCK_FRAMES

    @property
    def stated_inputs(self) -> int | None:
        is_stereo_player = self.input.is_headerless and (self.output.channels or 0) >= 2
        return self.channels or self.input.channels or (2 if is_stereo_player else None)

    @property
    def stated_outputs(self) -> int | None:
        return self.output_channels or self.output.channels

    @property
    def stages(self) -> list[Stage]:
        """Those that the config adds, in order, between the gain and the meters."""
        limiter = self.limiter
        return [Limiter(limiter.ceiling_db, limiter.release_ms, limiter.lookahead_ms)] if limiter else []


class ControlConfig(Section, frozen=True, kw_only=True):
    """The control socket, and who may use it."""

    endpoint: Annotated[str, Meta(description="Default: a socket private to the user.")] | None = None
    keys: KeysConfig | None = None
    folders: Annotated[
        tuple[str, ...], Meta(description="Where clients may read `file:`s, beside the config's folder.")
    ] = ()
    design_seconds: Annotated[float, Meta(gt=0, le=86_400, description="The time limit for one design.")] = (
        120
    )

    def __post_init__(self) -> None:
        if self.endpoint is not None:
            check_endpoint(self.endpoint, key="endpoint")

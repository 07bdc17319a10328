"""The users' receivers: a gain, then hard decisions."""

import math
import warnings

import numpy as np

from midrise._arrays import Array
from midrise._checks import finite_complex, one_of, whole
from midrise.channels._algebra import stream_noise
from midrise.channels.ofdm_symbols import grid_of
from midrise.errors import GraphError, InputError, MidriseWarning, UnsupportedError
from midrise.link._algebra import amplified
from midrise.link.constellation import canonical_name, stream_constellation
from midrise.link.gains import (
    SHORTEST_FIT,
    default_pilots,
    estimated_gain,
    genie_gain,
    in_frames,
    inverse_gain,
    pilots_in_frames,
)
from midrise.link.genie_watch import GenieWatch
from midrise.stream.block import FROM_STREAM, Block, Inherited
from midrise.stream.ports import Input, Output

GAINS = ("genie", "user-genie", "pilot", "blind", "none")
EQUALIZERS = ("flat", "subcarrier")
_PER_FRAME = ("user-genie", "pilot", "blind")


class Receiver(Block):
    r"""Scales each user's samples, and decides on the nearest point. `out` gives its bits.

    - ``genie``: the best gain for each vector of $U$ users,
      $\beta = \operatorname{Re}(s^H H x) / (\|Hx\|^2 + U \sigma^2)$. No real receiver knows it.
      The inputs ``reference`` and ``clean`` join $s$ and $Hx$ by themselves.
      It is real and common to all users, and warns if that is what causes the errors.
    - ``user-genie``: each user's own complex gain for a frame, fitted to its noiseless samples.
    - ``pilot``: each user fits a complex gain per frame to the frame's first ``pilots`` vectors,
      which it knows from ``reference``. Meters leave those out.
    - ``blind``: each user starts from its mean power in the frame.
    - ``none``: the samples are at the symbols' scale already.

    ``pilot`` and ``blind`` then refine the gain by least squares on their own decisions. With
    OFDM a vector is one OFDM symbol.

    Args:
        modulation: The default is the stream's.
        gain: One of the rules above.
        pilots: The known vectors of a frame. The default is a tenth of it, from 1 to 16.
        equalizer: With OFDM, ``flat`` gives a user one gain for the band, which suits a precoder
            that flattens the channel. ``subcarrier`` gives it one for each subcarrier.
        name: The block's name in messages.

    Raises:
        UnsupportedError: When the graph is checked, if a frame is too short for the rule.

    Examples:
        >>> from midrise import ArraySink, ArraySource, Flowgraph
        >>> source, sink = ArraySource(np.complex64([[0.9 - 0.2j]])), ArraySink()
        >>> _ = Flowgraph().connect(source, Receiver("qpsk", gain="none"), sink).run()
        >>> sink.data.tolist()
        [[[1, 0]]]
    """

    samples = Input(np.complex64, ("users",))
    out = Output(np.uint8, ("users", "bits_per_symbol"))
    symbols = Output(np.complex64, ("users",))
    short_step = True

    def __init__(
        self,
        modulation: str | Inherited = FROM_STREAM,
        *,
        gain: str = "genie",
        pilots: int | None = None,
        equalizer: str = "flat",
        name: str | None = None,
    ) -> None:
        self._gain = one_of("gain", gain, GAINS)
        modulation = modulation if modulation is FROM_STREAM else canonical_name(modulation)
        equalizer = one_of("equalizer", equalizer, EQUALIZERS)
        super().__init__(name=name, modulation=modulation, gain=self._gain, equalizer=equalizer)
        self._per_subcarrier = equalizer == "subcarrier"
        if self._per_subcarrier and self._gain not in _PER_FRAME:
            raise UnsupportedError(
                f"a gain for each subcarrier goes with {', '.join(_PER_FRAME)}, not {self._gain}"
            )
        if pilots is not None and self._gain != "pilot":
            raise InputError(f"pilots are for gain='pilot', but the gain is {self._gain!r}")
        self._pilots = None if pilots is None else whole("pilots", pilots)
        rate = "frame" if self._gain in _PER_FRAME else "vector_span"

        def user_input(hint: str, role: str | None = None) -> Input:
            return Input(np.complex64, ("users",), rate=rate, role=role, hint=hint)

        self.declare(
            samples=user_input("is a Channel missing between them?"),
            out=Output(np.uint8, ("users", "bits_per_symbol"), rate=rate),
            symbols=Output(np.complex64, ("users",), rate=rate),
        )
        if self._gain in ("genie", "user-genie", "pilot"):
            self.declare(
                reference=user_input(f"{self._gain} gain needs the sent symbols", "symbols")
            )
        if self._gain in ("genie", "user-genie"):
            self.declare(clean=user_input("genie gain needs Hx; try gain='blind'", "clean"))

    def configure(self) -> None:
        settings = self.settings
        self._constellation = stream_constellation(self)
        width = self._constellation.bits_per_symbol
        if settings.setdefault("bits_per_symbol", width) != width:
            raise GraphError(
                f"{self.name} decides on {settings['modulation']}, but the source sends "
                f"{settings['bits_per_symbol']} bits a symbol: let it learn the modulation"
            )
        span, grid = settings.get("vector_span", 1), grid_of(settings)
        if grid and span != grid.subcarriers:
            raise GraphError(f"{self.name} gets time samples: put an OfdmDemodulator before it")
        if self._per_subcarrier and not grid:
            raise UnsupportedError("a gain for each subcarrier needs OFDM: give subcarriers")
        frame = settings.setdefault("frame", 1)
        settings["pilots"] = self._pilots or (default_pilots(frame) if self._gain == "pilot" else 0)
        if self._gain in _PER_FRAME:
            self._check_frames(frame, 1 if self._per_subcarrier else span)
        self._noise = stream_noise(self) if self._gain == "genie" else 0.0
        Receiver.start(self)  # A subclass's start need not call ours.

    def _check_frames(self, frame: int, symbols_in_vector: int) -> None:
        settings = self.settings
        fitted = math.ceil(SHORTEST_FIT / symbols_in_vector)
        if frame < (shortest := settings["pilots"] + 1 if self._gain == "pilot" else fitted):
            raise UnsupportedError(
                f"{self._gain} gain is estimated in each frame, so it needs frames of {shortest} "
                f"vectors or more, not {frame}: try a frame of 100"
            )
        if settings.get("power") == "fixed" and settings.get("common_gain") is False and frame > 1:
            warnings.warn(
                f"{self.name} has one gain for a frame, but under fixed power the precoder gives "
                "each vector another: give the Precoder common_gain=True, as Downlink does",
                MidriseWarning,
                stacklevel=1,
            )

    def start(self) -> None:
        self._watch = GenieWatch(self.settings, self._constellation)

    def process(self, samples: Array, *known: Array) -> tuple[Array, Array]:
        symbols = samples = finite_complex("the received stream", samples)
        if self._gain == "genie":
            reference, clean = known
            symbols = amplified(samples, genie_gain(clean, reference, self._noise, self.settings))
            self._watch.add(symbols, reference)
        elif self._gain != "none":
            frames = in_frames(samples, self.settings)
            symbols = (frames * self._frame_gains(samples, *known)).reshape(samples.shape)
        return self._constellation.bits(self._constellation.decide(symbols)), symbols

    def flush(self) -> None:
        self._watch.judge()

    def _frame_gains(self, samples: Array, *known: Array) -> Array:
        settings = self.settings
        if self._gain == "user-genie":
            reference, clean = known
            return inverse_gain(in_frames(clean, settings), in_frames(reference, settings))
        pilots = pilots_in_frames(known[0] if known else samples, settings)
        return estimated_gain(in_frames(samples, settings), pilots, self._constellation)

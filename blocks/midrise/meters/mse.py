"""The precoder's cost, and the lower bound on it."""

from dataclasses import replace

import numpy as np

from midrise._arrays import Array
from midrise.channels._algebra import stream_noise
from midrise.channels.ofdm_symbols import OfdmSymbols
from midrise.link._algebra import energy, squared_errors
from midrise.link.gains import genie_gain
from midrise.link.problems import Problems, leak_weight
from midrise.meters.meter import Meter
from midrise.meters.metrics import Metric
from midrise.precoding.bound import cost_bound
from midrise.stream.ports import Input

# An MSE is cheap to measure well, and a bound's curve should be as smooth as those above it.
MSE = Metric(
    "mse_db", "cost", "cost_terms", db=True, better="lower", label="MSE (dB)", precision=0.01
)
_LEAK_COST = Metric("cost_db", "leak_cost", db=True, better="lower", label="cost with leakage (dB)")


class _CostMeter(Meter):
    columns = ("cost", "cost_terms")
    metrics: tuple[Metric, ...] = (MSE,)

    @property
    def mse_db(self) -> float:
        """The mean cost for each user in the run so far, in dB."""
        return self._metric("mse_db")


class MseMeter(_CostMeter):
    r"""The mean squared error that the precoders minimise, as ``mse_db``.

    It is the mean over the vectors of $J/U$ for $U$ users, with

    $$
    J = \min_\beta \|s - \beta H x\|^2 + \beta^2 U \sigma^2 .
    $$

    It depends on neither the noise that was drawn nor the receiver. With OFDM it is the error for
    each subcarrier and user, with one $\beta$ for an OFDM symbol.

    Args:
        name: Tells its columns from those of another meter of the same kind.
        settings: Settings, as for any `Block`.

    Examples:
        >>> from midrise_flowgraphs import Downlink
        >>> link, meter = Downlink(precoder="wf", seed=1), MseMeter()
        >>> _ = link.connect(link.channel.clean, meter).run(1000)
        >>> round(meter.mse_db, 1)
        -14.9
    """

    clean = Input(
        np.complex64,
        ("users",),
        rate="vector_span",
        role="clean",
        hint="it takes a Channel's `clean`",
    )
    sent = Input(np.complex64, ("users",), rate="vector_span", role="symbols")

    def configure(self) -> None:
        self._noise = stream_noise(self)

    def measure(self, clean: Array, sent: Array) -> tuple[Array, int]:
        gain = genie_gain(clean, sent, self._noise, self.settings)
        return squared_errors(sent, clean, gain, self._noise), 1


class LeakCostMeter(Meter):
    """``cost_db``: the cost of `MseMeter`, with the unused bins weighed by the setting ``leak``.

    It is what a precoder with that ``leak`` minimises, and so what its bound lies under.
    """

    clean = Input(np.complex64, ("users",), rate="vector_span", role="clean")
    sent = Input(np.complex64, ("users",), rate="vector_span", role="symbols")
    samples = Input(np.complex64, ("antennas",), rate="vector_span")
    metrics = (_LEAK_COST,)

    def configure(self) -> None:
        self._symbols = OfdmSymbols(self.upstream["samples"], self.name)
        self._weights = np.array(self.settings.get("user_weights", 1.0), np.float32)
        self._noise = stream_noise(self) * float(np.mean(self._weights**2))

    def measure(self, clean: Array, sent: Array, samples: Array) -> dict[str, Array]:
        def mean(values: Array) -> Array:
            return np.asarray(values.reshape(len(unused), -1).mean(axis=1, dtype=float))

        symbols, clean = self._symbols, clean * self._weights
        unused = symbols.bin_powers(samples).take(symbols.band.unused, axis=1).sum(axis=1)
        penalty = self._noise + leak_weight(self.settings) * unused / (symbols.body * sent.shape[1])
        gain = mean((sent.conj() * clean).real) / (mean(energy(clean)) + penalty)
        gains = gain.astype(np.float32).repeat(sent.size // len(gain))
        errors = squared_errors(sent, clean, gains)
        return {"leak_cost": mean(errors) + gain**2 * penalty}


class BoundMeter(_CostMeter):
    """A lower bound on the ``mse_db`` of any precoder under ``vector`` power.

    It takes the settings ``snr_db`` and ``bits`` or ``phases``, and applies `lower_bound` to each
    vector. The bound is on the users' sum, which it shares evenly. With OFDM and the setting
    ``leak``, ``cost_db`` is the bound on the cost with that weight.

    Args:
        name: Tells its columns from those of another meter of the same kind.
        settings: Settings, as for any `Block`.

    Examples:
        >>> from midrise import Flowgraph, QamSource, Rayleigh
        >>> meter = BoundMeter(bits=2, snr_db=10)
        >>> graph = Flowgraph(seed=1).connect(QamSource(2, "qpsk"), meter.symbols)
        >>> _ = graph.connect(Rayleigh(2, 16), meter.matrix).run(100)
        >>> round(meter.mse_db, 1)
        -18.0
    """

    symbols = Input(np.complex64, ("users",), rate="frame")
    matrix = Input(np.complex64, (..., "users", "antennas"))
    metrics: tuple[Metric, ...] = (replace(MSE, gap="gap_db"),)
    short_step = True

    def configure(self) -> None:
        self._problems = Problems(self, "matrix")
        self.metrics = BoundMeter.metrics
        if self.settings.get("leak"):
            self.metrics += (replace(_LEAK_COST, gap="cost_gap_db"),)

    def measure(self, symbols: Array, matrix: Array) -> dict[str, Array | int]:
        def floor(leak: float) -> Array:
            bound = cost_bound(replace(problem, leak=leak, common_gain=False))
            return np.asarray(bound.ravel() / terms)

        problem = self._problems(symbols, matrix)
        terms = problem.symbols[0, 0].size
        shares = floor(0.0).astype(np.float32).repeat(terms).reshape(symbols.shape)
        tallies: dict[str, Array | int] = {"cost": shares, "cost_terms": 1}
        return tallies | ({"leak_cost": floor(problem.leak)} if problem.leak else {})

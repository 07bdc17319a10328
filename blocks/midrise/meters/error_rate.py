"""Bit and symbol error rates, counted or in closed form."""

import functools
import math

import numpy as np

from midrise._arrays import Array
from midrise.channels._algebra import stream_noise
from midrise.errors import UnsupportedError
from midrise.link._algebra import amplified, energy, squared_errors
from midrise.link.constellation import Constellation, gray
from midrise.link.gains import genie_gain
from midrise.link.genie_watch import GenieWatch
from midrise.meters.evm import EVM
from midrise.meters.meter import Meter
from midrise.meters.metrics import ErrorRate
from midrise.stream.ports import Input

BER = ErrorRate("ber", "bit_errors", "bits_sent", chance=0.5, label="BER")
SER = ErrorRate("ser", "symbol_errors", "symbols_sent", label="SER", minor=True)


class _ErrorRates(Meter):
    @property
    def ber(self) -> float:
        """The bit error rate of the run so far."""
        return self._metric("ber")

    @property
    def ser(self) -> float:
        """The symbol error rate of the run so far."""
        return self._metric("ser")

    @property
    def bits_sent(self) -> int:
        """The number of bits that were compared, over all users."""
        return int(self.totals["bits_sent"])


class ErrorMeter(_ErrorRates):
    """Counts bit and symbol errors, from a receiver's bits and those that were sent.

    Its metrics are ``ber`` and ``ser``. A symbol is wrong if any of its bits is.

    Args:
        name: Tells its columns from those of another meter of the same kind.
        settings: Settings, as for any `Block`.

    Examples:
        >>> from midrise import ArraySource, Flowgraph
        >>> meter = ErrorMeter()
        >>> graph = Flowgraph().connect(ArraySource(np.uint8([[[0, 0], [1, 1]]])), meter.sent)
        >>> _ = graph.connect(ArraySource(np.uint8([[[0, 1], [1, 1]]])), meter.decided).run()
        >>> meter.ber, meter.ser
        (0.25, 0.5)
    """

    decided = Input(np.uint8, ("users", "bits_per_symbol"), hint="it takes a Receiver's bits")
    sent = Input(np.uint8, ("users", "bits_per_symbol"), hint="it takes the source's bits")
    columns = ("bit_errors", "bits_sent", "symbol_errors", "symbols_sent")
    metrics = (BER, SER)

    @property
    def bit_errors(self) -> int:
        """The number of wrong bits, over all users."""
        return int(self.totals["bit_errors"])

    def measure(self, decided: Array, sent: Array) -> tuple[Array | int, ...]:
        width = sent.shape[2]
        # Each bit is a byte, so a word of several is counted at once.
        counts = np.bitwise_count((decided != sent).view(f"u{math.gcd(width, 8)}"))
        errors = functools.reduce(np.add, np.moveaxis(counts, 2, 0))
        return errors.astype(np.float32), width, (errors > 0).astype(np.float32), 1


class ExpectedErrorMeter(_ErrorRates):
    r"""The BER, SER and EVM of a ``genie`` receiver, with the noise averaged in closed form.

    Given $Hx$, each real dimension is Gaussian about a known mean. It crosses a threshold at the
    distance $d$ with the probability

    $$
    p = \frac{1}{2} \operatorname{erfc} \frac{d}{\beta\sigma} .
    $$

    That is exact for square QAM, and measures a low BER with far fewer vectors than counting does.

    Args:
        name: Tells its columns from those of another meter of the same kind.
        settings: Settings, as for any `Block`.

    Raises:
        UnsupportedError: When the graph is checked, if the modulation is not square QAM.

    Examples:
        >>> from midrise_flowgraphs import Downlink
        >>> link, meter = Downlink(precoder="wf", snr_db=15, seed=1), ExpectedErrorMeter()
        >>> _ = link.connect(link.channel.clean, meter).run(100)
        >>> link.result["ber"], round(meter.ber, 5)
        (0.00125, 0.00144)
    """

    clean = Input(
        np.complex64,
        ("users",),
        rate="vector_span",
        role="clean",
        hint="it takes a Channel's `clean`",
    )
    sent = Input(np.complex64, ("users",), rate="vector_span", role="symbols")
    columns = (*ErrorMeter.columns, "error_energy", "symbol_energy")
    metrics = (BER, SER, EVM)

    def configure(self) -> None:
        self._noise, self._qam = stream_noise(self), Constellation(self.require("modulation"))
        if not self._qam.side:
            raise UnsupportedError(
                f"the noise can be averaged in closed form for square QAM, not {self._qam.name}"
            )
        labels = gray(np.arange(self._qam.side))
        self._distances = np.bitwise_count(labels[:, None] ^ labels).astype(float)

    def start(self) -> None:
        super().start()
        self._watch = GenieWatch(self.settings, self._qam)

    def flush(self) -> None:
        self._watch.judge()

    def measure(self, clean: Array, sent: Array) -> tuple[Array | int, ...]:
        from midrise.meters import _kernels

        qam, gain = self._qam, genie_gain(clean, sent, self._noise, self.settings)
        if self._watch.wanted:
            noise = self.random.complex_normal(clean.shape, self._noise**0.5)
            self._watch.add(gain * (clean + noise), sent)
        means, levels = qam.position(amplified(clean, gain)), qam.levels(sent).astype(np.intp)
        deviations = np.abs(gain.ravel(), dtype=float) * np.sqrt(self._noise / 2) / qam.spacing
        bits, wrong = np.empty_like(means), np.empty_like(means)
        rows = [array.reshape(gain.size, -1) for array in (means, levels, bits, wrong)]
        _kernels.expected_errors(rows[0], rows[1], deviations, self._distances, rows[2], rows[3])
        return (
            bits[:, 0::2] + bits[:, 1::2],
            qam.bits_per_symbol,
            wrong[:, 0::2] + wrong[:, 1::2] * (1 - wrong[:, 0::2]),
            1,
            squared_errors(sent, clean, gain, self._noise),
            energy(sent),
        )

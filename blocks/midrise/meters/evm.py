"""The error vector magnitude after the receiver."""

import numpy as np

from midrise._arrays import Array
from midrise.link._algebra import energy, squared_errors
from midrise.meters.meter import Meter
from midrise.meters.metrics import Metric
from midrise.stream.ports import Input


def _percent(error_energy: Array, symbol_energy: Array) -> Array:
    return 100 * np.sqrt(error_energy / symbol_energy)


EVM = Metric("evm_percent", _percent, better="lower", label="EVM (%)", minor=True, priority=-1)


class EvmMeter(Meter):
    r"""The error vector magnitude of a receiver's symbols, as ``evm_percent``.

    For the sent symbols $s$ and the received ones $\hat s$ it is

    $$
    \mathrm{EVM} = 100 \sqrt{\frac{\sum |\hat s - s|^2}{\sum |s|^2}} .
    $$

    Args:
        name: Tells its columns from those of another meter of the same kind.
        settings: Settings, as for any `Block`.

    Examples:
        >>> from midrise import Flowgraph, QamSource
        >>> meter = EvmMeter()
        >>> _ = Flowgraph(seed=1).connect(QamSource(2, "qpsk"), lambda s: 1.1 * s, meter).run(10)
        >>> round(meter.evm_percent, 3)
        10.0
    """

    symbols = Input(np.complex64, ("users",), hint="it takes the Receiver's output `symbols`")
    sent = Input(np.complex64, ("users",), role="symbols")
    columns = ("error_energy", "symbol_energy")
    metrics = (EVM,)

    @property
    def evm_percent(self) -> float:
        """The EVM of the run so far, in percent."""
        return self._metric("evm_percent")

    def measure(self, symbols: Array, sent: Array) -> tuple[Array, Array]:
        return squared_errors(sent, symbols), energy(sent)

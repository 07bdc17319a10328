"""The base class of meters."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from midrise._arrays import Array
from midrise.errors import InputError, MidriseError, PluginError
from midrise.meters.metrics import Curve, Metric, same_users, with_means
from midrise.meters.readings import Reader, Reading
from midrise.registry.plugin import Plugin
from midrise.stream.block import Block, parameter_names
from midrise.stream.ports import Output, Port


class Meter(Block):
    """A block that measures its inputs: declare them, and write `measure`.

    A meter adds up *tallies* over a run, and `metrics` says what follows from their sums. A tally
    that no metric mentions is reported as its mean, or if it is boolean as an `ErrorRate`. The
    pilots of a ``pilot`` receiver are left out, unless `configure` sets
    ``self.settings["pilots"] = 0``.

    Args:
        name: Tells its columns from those of another meter of the same kind.
        settings: Settings, as for any `Block`.

    Examples:
        >>> import midrise
        >>> class Gain(Meter):
        ...     before, after = midrise.Input(), midrise.Input()
        ...     metrics = (Metric("gain_db", "output", per="input", db=True),)
        ...
        ...     def measure(self, before, after):
        ...         return {"input": before**2, "output": after**2, "level": after}
        >>> source, meter = midrise.ArraySource([1.0, 2.0, 3.0]), Gain()
        >>> graph = midrise.Flowgraph().connect(source, meter.before)
        >>> graph.connect(source, lambda x: 10 * x, meter.after).run()
        3
        >>> meter.result
        {'gain_db': 20.0, 'level': 20.0}
    """

    metrics: Sequence[Metric] = ()
    """What follows from the tallies. Set it in the class, or in `configure`."""
    columns: tuple[str, ...] = ()
    """Optional: the tallies' names, so that `measure` can return a tuple.

    A meter that names them also has the output ``out``, which gives the tallies of each item.
    """
    out: Port
    plugin: Plugin | None = None
    """The plugin that it was made from, if any."""

    # These names are long, to keep clear of those that a subclass chooses.
    _tally_sums: Mapping[str, Array] = {}
    _run_state: object = None
    _ignores_warm_up = True
    _listener: Callable[[dict[str, Reading]], None] | None = None

    def __init__(self, *, name: str | None = None, **settings: Any) -> None:
        super().__init__(name=name, **settings)
        if self.columns:
            rate = next(iter(self._inputs.values())).rate
            self.declare(out=Output(np.float64, (len(self.columns),), rate=rate))

    def measure(self, *chunks: Any, **_: Any) -> Any:
        """Measure one chunk of each input.

        Args:
            chunks: Read-only arrays whose first axis counts items, as for `Block.process`.

        Returns:
            A dict of tallies. A tally is a real array shaped ``(n,)``, or ``(n, users)`` to have a
            result for each user. It has a row for each item of an input, for each vector or for
            each step. A `Curve`, or a `Metric` that is a function, may take ``(n, 1, points)`` or
            ``(n, users, points)``, and a `Curve` ``(n, points)`` too. An ``int`` counts that much
            for each value of the first tally.
        """
        raise InputError(f"{type(self).__name__} must define a measure method")

    @property
    def totals(self) -> dict[str, float]:
        """The sum of each tally over the run so far."""
        names = [
            name for name, sums in self._tally_sums.items() if sums.ndim == 1 and name[0] != "#"
        ]
        return {name: self._tally_total(name) for name in (*self.columns, *names)}

    @property
    def result(self) -> dict[str, float]:
        """The metrics of the run so far. One for which nothing was counted is left out."""
        values = {metric.name: float(self._overall(metric)) for metric in self._measured()}
        return {name: value for name, value in values.items() if not math.isnan(value)}

    @property
    def per_user(self) -> dict[str, Array]:
        """The same metrics, each as an array over the users."""
        result = self.result
        return {
            metric.name: metric.values(same_users(self._tally_sums, metric))
            for metric in self._measured()
            if metric.name in result
        }

    @property
    def curves(self) -> dict[str, tuple[Array, Array]]:
        """The points and the values of each `Curve`, for the run so far."""
        curves = [
            metric for metric in self.metrics if isinstance(metric, Curve) and self._tally_sums
        ]
        return {curve.name: (np.asarray(curve.x), self._overall(curve)) for curve in curves}

    def __repr__(self) -> str:
        result = ", ".join(f"{name}={value:.4g}" for name, value in self.result.items())
        return f"{type(self).__name__}({result})"

    def start(self) -> None:
        self._tally_sums = {}

    def process(self, *chunks: Array) -> Array | None:
        # Each run has its own random stream, and a subclass's start need not call ours.
        if self._run_state is not self._graph_state.random:
            self._begin_run()
        if self._measure_keywords:
            tallies = self.measure(**dict(zip(self._measure_keywords, chunks, strict=True)))
        else:
            tallies = self.measure(*chunks)
        if isinstance(tallies, tuple) and len(tallies) == len(self.columns):
            tallies = dict(zip(self.columns, tallies, strict=True))
        try:
            readings = self._tally_reader(tallies, chunks, self.position)
        except InputError as error:
            raise self._fault(str(error)) from None
        totals = self._add_readings(readings)
        if self._listener:
            self._listener(readings)
        if "out" not in self._outputs:
            return None
        out = np.zeros((len(chunks[0]), len(self.columns)))
        for column, name in enumerate(self.columns if self._graph_state.connected else ()):
            items = readings[name].rows.items - self.position
            out[:, column] = np.bincount(items, totals[name], len(out))
        return out

    def _begin_run(self) -> None:
        ports = [port for port in self._inputs if port in self.types]
        by_name = {*parameter_names(self.measure)} >= {*ports}
        self._measure_keywords = ports if by_name else []
        rate = self._inputs[ports[0]].rate
        self._tally_reader = Reader(self.metrics, self.settings, rate, self._graph_state.first)
        self._run_state, self._tally_sums = self._graph_state.random, {}

    def _add_readings(self, readings: dict[str, Reading]) -> dict[str, Array]:
        """Add a chunk to the sums. If an output is read, return the total of each row."""
        self._tally_sums = self._tally_sums or {
            k: np.zeros(v.shape[1:]) for k, v in readings.items()
        }
        totals, read = {}, bool(self._graph_state.connected)
        for name, reading in readings.items():
            sums = self._tally_sums[name]
            totals[name] = reading.add_to(sums[None], reading.rows.groups, with_totals=read)
            if not math.isfinite(sums.sum()):
                raise self._fault(f"{name} is not finite: it, or the input, holds NaN or infinity")
        return totals

    @contextmanager
    def _heard_by(self, listener: Callable[[dict[str, Reading]], None]) -> Iterator[None]:
        self._listener = listener
        try:
            yield
        finally:
            del self._listener

    def _fault(self, reason: str) -> MidriseError:
        return PluginError(f"{self.plugin}: {reason}") if self.plugin else InputError(reason)

    def _tally_total(self, tally: str) -> float:
        return math.fsum(self._tally_sums.get(tally, ()))

    def _measured(self) -> list[Metric]:
        metrics = with_means(self.metrics, list(self._tally_sums)) if self._tally_sums else []
        return [metric for metric in metrics if not isinstance(metric, Curve)]

    def _overall(self, metric: Metric) -> Any:
        if metric.combine:
            return metric._overall({name: sums[None] for name, sums in self._tally_sums.items()})[0]
        totals = {name: sums.sum(axis=0) for name, sums in self._tally_sums.items()} | self.totals
        return metric.values({name: [totals[name]] for name in metric.tallies})[0]

    def _metric(self, name: str) -> float:
        if name not in self.result:
            raise InputError(f"{self.name} has measured nothing yet: run its graph first")
        return self.result[name]

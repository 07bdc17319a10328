import numpy as np
import pytest

import midrise
from midrise import ArraySource, Curve, ErrorRate, Flowgraph, Input, InputError, Meter, Metric

VALUES = np.random.default_rng(0).exponential(size=(60, 3))


def measured(meter, values=VALUES, chunk=7, **settings):
    Flowgraph(chunk=chunk).connect(ArraySource(values, **settings), meter).run()
    return meter


def meter_of(tallies, *metrics, rate=1):
    members = {"values": Input(rate=rate), "metrics": metrics}
    return type("Own", (Meter,), members | {"measure": lambda self, values: tallies(values)})()


def test_each_kind_of_metric_is_what_numpy_gives():
    meter = meter_of(
        lambda x: {
            "level": x,
            "square": x**2,
            "high": x > 1,
            "count": 1,
            "first": x[:, 0],
            "above": x[:, :, None] > [0.5, 2],
        },
        Metric("level_db", "level", db=True),
        Metric("ratio", "square", per="level"),
        Metric("variance", lambda level, square, count: square / count - (level / count) ** 2),
        Metric("weakest", "level", combine=np.min),
        ErrorRate("outage", "high", "count"),
        Curve("ccdf", "above", x=[0.5, 2]),
    )
    x = VALUES
    assert measured(meter).result == pytest.approx(
        {
            "level_db": 10 * np.log10(x.mean()),
            "ratio": (x**2).sum() / x.sum(),
            "variance": x.var(),
            "weakest": x.mean(axis=0).min(),
            "outage": (x > 1).mean(),
            "first": x[:, 0].mean(),
        }
    )
    assert meter.per_user["variance"] == pytest.approx(x.var(axis=0))
    assert meter.curves["ccdf"][1] == pytest.approx([(x > 0.5).mean(), (x > 2).mean()])
    assert meter.totals["count"] == x.size


def test_chunks_change_no_digit():
    results = [measured(meter_of(lambda x: {"x": x}), chunk=n).result for n in (1, 7, 60)]
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("rows", [60, 20])
def test_pilots_are_left_out_of_tallies_for_items_and_for_vectors(rows):
    meter = meter_of(lambda x: {"x": x.reshape(-1, 60 // rows, 3).mean(axis=1)}, rate="vector_span")
    measured(meter, vector_span=3, frame=5, pilots=2)
    assert meter.result["x"] == pytest.approx(VALUES.reshape(4, 5, 9)[:, 2:].mean())


def test_a_tally_for_each_frame_is_no_pilot():
    meter = meter_of(lambda x: {"peak": x.reshape(-1, 15).max(axis=1)}, rate="frame")
    measured(meter, frame=5, pilots=2)
    assert meter.result["peak"] == pytest.approx(VALUES.reshape(-1, 15).max(axis=1).mean())


def test_inputs_go_by_name_and_a_second_run_starts_afresh():
    class Gap(Meter):
        first, second = Input(), Input()

        def start(self):
            pass

        def measure(self, second, first):
            return {"gap": first - second}

    graph, meter = Flowgraph(), Gap()
    graph.connect(ArraySource([5.0, 7.0]), meter.first).connect(ArraySource([1, 1]), meter.second)
    for _ in range(2):
        graph.run()
        assert (meter.result, meter.totals) == ({"gap": 5.0}, {"gap": 10.0})


@pytest.mark.parametrize(
    ("tallies", "metrics", "message"),
    [
        (lambda x: x, (), "must return a dict"),
        (lambda x: {"a b": x}, (), "cannot name a metric"),
        (lambda x: {"x": x}, (Metric("y"),), "needs the tally 'y'"),
        (lambda x: {"x": x[:, :, None]}, (), "unless it is a Curve"),
        (lambda x: {"x": x[:, None]}, (Curve("x", x=[0, 1]),), r"needs \(2,\)"),
        (lambda x: {f"x{len(x)}": x}, (), "the same tallies"),
        (lambda x: {"x": x}, ("x",), "a tuple such as"),
        (lambda x: {"x": x}, (Metric("y", lambda x: [x, x]),), "must give one number"),
        (lambda x: {"x": x}, (Metric("y", lambda x: x.mena()),), "function of y failed"),
    ],
)
def test_mistakes_in_a_meter_are_named(tallies, metrics, message):
    with pytest.raises(midrise.MidriseError, match=message):
        _ = measured(meter_of(tallies, *metrics)).result


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Metric("../x"), "cannot name"),
        (lambda: Metric("x", better="less"), "better"),
        (lambda: ErrorRate("bler"), "one tally over another"),
        (lambda: Curve("psd"), "needs its points"),
    ],
)
def test_mistakes_in_a_metric_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.kernel
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("users", [1, 8, 19])
def test_each_users_sum_is_taken_in_order_whatever_the_chunk(users, dtype):
    values = np.random.default_rng(1).lognormal(sigma=5, size=(60, users)).astype(dtype)
    counted = values[np.arange(60) % 10 >= 3].astype(float)
    for chunk in (1, 7, 60):
        meter = measured(meter_of(lambda x: {"level": x}), values, chunk, frame=10, pilots=3)
        assert (meter.per_user["level"] == counted.cumsum(axis=0)[-1] / len(counted)).all()

import base64
import csv
import json
import re
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import fontTools.subset
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import midrise
from midrise import InputError
from midrise_flowgraphs import Downlink
from tests.sweep.links import SMALL, small_sweep

HOSTILE = "=<script>$\\oops$[red]"


@pytest.fixture(scope="module")
def results():
    axes = {
        "precoder": ["wf", "mqp:iterations=9", "cdm"],
        "bits": [2, None],
        "snr_db": [0, 4, 8, 30],
    }
    return small_sweep(axes, errors=300, budget=3000, seed=3, target_ber=0.01)


def test_saved_results_load_back_whole(results, tmp_path):
    results.save(tmp_path)
    loaded = midrise.load_results(tmp_path)
    assert loaded.rows == results.rows
    assert loaded.differences(bits=None) == results.differences(bits=float("inf"))
    assert loaded.required_snr(0.02, precoder="wf") == results.required_snr(0.02, precoder="wf")
    assert (loaded.settings["seed"], loaded.versions["midrise"]) == (3, midrise.__version__)
    assert (
        loaded.precoders["mqp:iterations=9"]["options"].items()
        >= {"iterations": 9, "polish": True}.items()
    )
    with (tmp_path / "results.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [float(row["ber"]) for row in table] == [row["ber"] for row in results.rows]
    assert {row["bits"] for row in table} == {"2", "inf"}
    for kind, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert (tmp_path / f"ber.{kind}").read_bytes().startswith(start)
    assert b"/Type3" not in (tmp_path / "ber.pdf").read_bytes()
    assert "GPOS" not in fontTools.subset.Options().drop_tables  # Other figures keep their fonts.
    page = (tmp_path / "report.html").read_text()
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(source.startswith("data:") for source in sources)
    pictures = [base64.b64decode(source.partition(",")[2]) for source in sources[1:]]
    assert [ElementTree.fromstring(svg).tag[-3:] for svg in pictures] == ["svg"] * 4
    assert f"{results.rows[0]['ber']:.2e}" in page


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 3}, "upgrade midrise"), ({"tallies": [[{}]]}, "damaged")]
)
def test_newer_or_damaged_results_are_refused(results, tmp_path, no_pictures, change, message):
    results.save(tmp_path)
    index = tmp_path / "results.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | change))
    with pytest.raises(InputError, match=message):
        midrise.load_results(tmp_path)


def test_pandas_gets_numbers(results):
    pytest.importorskip("pandas")
    frame = results.to_pandas()
    assert sorted(frame.bits.unique()) == [2, np.inf]
    assert frame.ber.tolist() == [row["ber"] for row in results.rows]


def test_a_plot_draws_on_the_given_axes_and_never_a_zero(results):
    before, ax = dict(matplotlib.rcParams), Figure().add_subplot()
    assert results.plot(ax=ax, bits=2) is ax
    assert dict(matplotlib.rcParams) == before
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "wf",
        "mqp:iterations=9",
        "cdm",
        "too rare to measure",
    ]
    assert any(row["ber"] == 0 for row in results.rows)
    assert np.nanmin([line.get_ydata() for line in ax.lines if line.get_label()]) > 0
    assert len(ax.collections) == 3


def test_a_precoder_keeps_its_look_and_no_two_curves_look_alike_in_grey(results):
    def looks(ax):
        lines = [line for line in ax.lines if line.get_label()]
        return {
            line.get_label(): (line.get_color(), line.get_marker(), line.get_linestyle())
            for line in lines
        }

    everyone = looks(results.plot("mse_db"))
    assert looks(results.plot("mse_db", precoder="cdm", bits=2))["cdm"] == everyone["cdm, 2 bits"]
    assert len({look[1:] for look in everyone.values()}) == 6


def test_plotting_needs_no_display_and_no_pyplot():
    code = (
        "import sys, midrise as r\n"
        "r.Results([{'snr_db': 0, 'ber': 0.1}]).plot().figure.canvas.draw()\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_mistakes_in_asking_are_named(results):
    for ask, message in (
        (lambda: results.plot("mse"), "did you mean 'mse_db'"),
        (lambda: results.plot(bits=3), "no point with bits=3"),
        (lambda: results.differences(precodr="wf"), "did you mean 'precoder'"),
    ):
        with pytest.raises(InputError, match=message):
            ask()


def test_a_users_text_stays_text(tmp_path):
    def build(name, snr_db):
        return Downlink(**SMALL | {"snr_db": snr_db})

    axes = {"name": [HOSTILE, "_plain"], "snr_db": [0, 3, 6]}
    results = midrise.sweep(build, axes, vectors=50, title=HOSTILE, out=tmp_path, workers=1)
    assert "<script>" not in (tmp_path / "report.html").read_text() + results._repr_html_()
    assert f"'{HOSTILE}" in (tmp_path / "results.csv").read_text()
    assert len(results.plot().get_legend().texts) == 2
    assert HOSTILE in repr(results)


def test_new_results_are_in_place_before_the_warning_about_the_old_ones(tmp_path):
    link = {"antennas": 4, "users": 2, "precoder": "wf"}
    old, new = (midrise.sweep(Downlink, link | {"bits": b}, vectors=8, workers=1) for b in (1, 2))
    old.save(tmp_path)
    with warnings.catch_warnings(action="error"), pytest.raises(midrise.MidriseWarning):
        new.save(tmp_path)
    assert midrise.load_results(tmp_path).rows[0]["bits"] == 2

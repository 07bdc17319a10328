"""``midrise run``: a sweep from flags, a study file or a built-in study."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from midrise._checks import user_path
from midrise._fingerprint import fingerprint
from midrise.display import report
from midrise.display.pictures import draw_pictures
from midrise.display.saving import save_results
from midrise.display.screen import listing, printed
from midrise.display.summaries import headline
from midrise.display.tables import to_csv
from midrise.errors import InputError
from midrise.results import Results, as_results
from midrise.sweep.plan import STORE, Sweep
from midrise.sweep.storage.results_folder import prepare, publish
from midrise.sweep.storage.results_json import index_of
from midrise_flowgraphs.cli.command import warn_of_repeats
from midrise_flowgraphs.cli.flags import Json, Plugins, link_flags, load_plugin_folders
from midrise_flowgraphs.cli.output import (
    notice,
    print_json,
    print_table,
    progress_bar,
    quiet_stdout,
    show,
)
from midrise_flowgraphs.misreadings import warn
from midrise_flowgraphs.studies import PAPER, built_in, find_studies
from midrise_flowgraphs.studies.extras import EXTRAS, Output
from midrise_flowgraphs.studies.own_graph import split_target
from midrise_flowgraphs.studies.study import Study, read_study

RESULTS = Path("results")
_RESUME = "The progress is saved. Repeat the command to resume."
_STUDIES = (
    "A study file in TOML, a function that builds your own flowgraph (my_link.py:build), or one "
    "of these built-in studies: "
    f"{', '.join([PAPER, *built_in()])}. Flags override the study's settings."
)
_SWEEP, _STOP, _OUTPUT, _CORES = "The sweep", "When a point stops", "Output", "Where it runs"


def flag(group: str, metavar: str, about: str, *spellings: str) -> Any:
    return typer.Option(
        *spellings, metavar=metavar, help=about, show_default=False, rich_help_panel=group
    )


@link_flags()
def run(
    study: Annotated[str | None, typer.Argument(metavar="STUDY", help=_STUDIES)] = None,
    *,
    link: dict[str, str],
    option: Annotated[
        list[str] | None,
        flag(_SWEEP, "P.OPTION=LIST", "Sweep a plugin's option, as in mqp.iterations=10,20."),
    ] = None,
    arguments: Annotated[
        list[str] | None,
        flag(
            _SWEEP,
            "NAME=LIST",
            "Sweep a parameter of your own flowgraph, as in limit=0.1,0.2.",
            "--set",
        ),
    ] = None,
    seed: Annotated[str | None, flag(_SWEEP, "N", "The random seed.  [default: 0]")] = None,
    reference: Annotated[
        str | None,
        flag(
            _SWEEP,
            "NAME",
            "What to compare with, such as wf or bits=1.  [default: cdm, or the first precoder]",
        ),
    ] = None,
    target_ber: Annotated[
        str | None, flag(_SWEEP, "X", "Report the SNR needed for this BER.  [default: 0.001]")
    ] = None,
    target_bler: Annotated[
        str | None, flag(_SWEEP, "X", "Report the SNR needed for this BLER.  [default: 0.1]")
    ] = None,
    metric: Annotated[
        str | None,
        flag(_SWEEP, "NAME", "Use this metric instead of the BER to stop and to find the SNR."),
    ] = None,
    target: Annotated[
        str | None, flag(_SWEEP, "X", "Report the SNR at which --metric has this value.")
    ] = None,
    vectors: Annotated[
        str | None, flag(_STOP, "N", "Stop after exactly this many symbol vectors.")
    ] = None,
    errors: Annotated[
        str | None, flag(_STOP, "N", "Stop at this many bit errors, or block errors with a code.")
    ] = None,
    precision: Annotated[
        str | None,
        flag(_STOP, "X", "Stop when the error rate has this relative precision.  [default: 0.05]"),
    ] = None,
    budget: Annotated[
        str | None, flag(_STOP, "N", "Stop after this many vectors at most.  [default: 100000]")
    ] = None,
    out: Annotated[
        Path | None, flag(_OUTPUT, "DIR", "The folder for the results.  [default: one in results/]")
    ] = None,
    shown: Annotated[
        str | None,
        flag(
            _OUTPUT,
            "WHAT",
            "What to print: all points (all), each user (users), or a curve such as psd_db.",
            "--show",
        ),
    ] = None,
    workers: Annotated[
        int | None, flag(_CORES, "N", "The number of processes.  [default: one per core]")
    ] = None,
    scheduler: Annotated[
        str | None,
        flag(_CORES, "ADDRESS|FILE", "Run on a Dask cluster, given its address or scheduler file."),
    ] = None,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Simulate the link over a grid of settings, and save plots and tables.

    Every link setting accepts a list, as in --bits 1,2,3, and numeric ones accept a range, as in
    --snr -5:2.5:15. Repeat a command to resume it. With no settings, it runs a short demonstration.
    """
    own = {"vectors": vectors, "errors": errors, "precision": precision, "budget": budget}
    own |= {"seed": seed, "reference": reference, "metric": metric, "target": target}
    own |= {"target_ber": target_ber, "target_bler": target_bler}
    flags = link | {name: text for name, text in own.items() if text is not None}
    load_plugin_folders(plugins)
    out = out and user_path(out)
    options, settings = by_name("--option", option), by_name("--set", arguments)
    studies = _studies(study or ("" if link or settings else "demo"))
    studies = [each.with_flags(flags, options, settings) for each in studies]
    with quiet_stdout():
        sweeps = [each.sweep() for each in studies]
    several = len(studies) > 1
    identity = fingerprint(
        [(sweep.identity, each.extras) for sweep, each in zip(sweeps, studies, strict=True)]
    )
    folder = out or RESULTS / f"{PAPER if several else studies[0].name}-{identity[:8]}"
    places = [folder / each.name if several else folder for each in studies]
    for place in {folder, *places} if out else ():
        prepare(place)
    done: dict[str, tuple[Results, dict[str, bytes]]] = {}
    with resumable(out):
        for each, sweep, place in zip(studies, sweeps, places, strict=True):
            results = _simulate(each.name, sweep, (out or RESULTS) / STORE, workers, scheduler)
            if "target_ber" in each.values and results.metric not in ("ber", ""):
                warn(f"target_ber is unused, as {results.metric} is the aim: add --metric ber")
            output = _measure(each, results)
            try:
                if not as_json:
                    _show(results, shown)
                elif not several:
                    print_json(listing(results, shown))
            finally:  # Also if the reader of a pipe has gone.
                done[each.name] = results, _save(output, place)
    if several and (rows := _gather(done, folder)) and as_json:
        print_json(rows)
    plots = [] if several else [f"{plot}.png" for plot in done[each.name][1]]
    notice(f"Saved in {folder}: {', '.join([*plots, 'results.csv', 'report.html'])}")


@contextmanager
def resumable(out: Path | None) -> Iterator[None]:
    """Tells a user whose run is cut short that its progress is kept."""
    try:
        yield
    except KeyboardInterrupt:
        notice(f"Interrupted. {_RESUME}")
        raise
    except OSError as error:
        error.add_note(f"Saving in {out or RESULTS} failed. {_RESUME}")
        raise


def _studies(name: str) -> list[Study]:
    if target := split_target(name):
        return [Study(Path(target[0]).stem, graph=target)]
    return [read_study(file) for file in find_studies(name)] if name else [Study()]


def by_name(spelling: str, texts: list[str] | None) -> dict[str, str]:
    """The values of each name, from a flag that is repeated with ``name=values``."""
    given: dict[str, list[str]] = {}
    for text in texts or ():
        name, equals, values = text.partition("=")
        if not equals or re.search(r",\s*[A-Za-z][\w.-]*=", values):
            examples = {"--set": "limit=0.1,0.2", "--model": "chain_watts=0.1"}
            example = examples.get(spelling, "mqp.iterations=10,20")
            raise InputError(
                f"cannot read {spelling} {text!r}: give the flag once for each name, "
                f"as in {spelling} {example}"
            )
        given.setdefault(name.strip(), []).append(values)
    for name, repeats in given.items():
        warn_of_repeats(f"{spelling} {name}=", repeats)
    return {name: repeats[-1] for name, repeats in given.items()}


def _simulate(
    name: str, sweep: Sweep, store: Path, workers: int | None, scheduler: str | None
) -> Results:
    def progress(share: float) -> None:
        update(share, 1)
        if not share:  # The workers are still starting, so there is time to load matplotlib.
            importlib.import_module("midrise.display.curves")

    for text in sweep.notices:
        notice(text)
    with quiet_stdout(), progress_bar(f"{name}: {len(sweep.runs)} points") as update:
        results = as_results(sweep.run(store, workers, scheduler, progress))
    if reused := sum(min(run.reused, run.tally.vectors) for run in sweep.runs):
        total = sum(run.tally.vectors for run in sweep.runs)
        notice(f"Reused {reused:,} of {total:,} vectors from {store}.")
    return results


def _measure(study: Study, results: Results) -> Output:
    output = Output(results, {})
    with quiet_stdout():
        for extra in study.extras:
            EXTRAS[extra](output)
    return output


def _show(results: Results, what: str | None) -> None:
    parts = printed(results, what)
    show("\n".join(filter(None, [results.title, headline(results)])) + "\n")
    for part in parts:
        if isinstance(part, str):
            show(part)
            continue
        if part.title:
            show(part.title)
        print_table(part.header, part.cells, left=part.settings)
        show()


def _save(output: Output, folder: Path) -> dict[str, bytes]:
    pictures = output.pictures() | draw_pictures(output.results)
    if "differences" in pictures:  # They explain the other plots, so they come last.
        pictures["differences"] = pictures.pop("differences")
    return save_results(output.results, folder, pictures, **output.tables)


def _gather(
    done: dict[str, tuple[Results, dict[str, bytes]]], folder: Path
) -> list[dict[str, Any]]:
    """One table and one report for several studies, beside their own folders."""
    rows = [{"study": name} | row for name, (results, _) in done.items() for row in results.rows]
    files = {
        "results.csv": to_csv(rows),
        "report.html": report.page("The paper's experiments", done.values()),
    }
    axes = dict.fromkeys(key for results, _ in done.values() for key in ("study", *results.axes))
    publish(folder, index_of(Results(rows, axes=list(axes))), files)
    return rows

"""The report: the summary, the figure, a slider, a 3D viewer, the tables and the spec."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

from foamrun.figures.captions import rounded, status_note
from foamrun.figures.charts.stills import still
from foamrun.figures.movies.reel import Reel, story_of
from foamrun.figures.options import Options
from foamrun.figures.report.markup import folded, picture, table, tag, titled_table
from foamrun.figures.report.viewer import plotly_script, viewer
from foamrun.figures.spacing import affordable
from foamrun.model.errors import InputError
from foamrun.model.words import counted
from foamrun.results.choice import Choice, choose, leaders, visible_steps
from foamrun.results.reader import Result
from foamrun.results.rivals import has_rivals
from foamrun.results.search import leaders_of
from foamrun.results.shape import Shape
from foamrun.results.specimen import Specimen
from foamrun.results.tables.columns import length_of
from foamrun.results.tables.foams import bubble_table, film_table
from foamrun.results.tables.listings import OF_A_RUN, OF_RIVALS

MOST_FRAMES, MOST_VIEWED = 50, 10
SLIDER_SCALE = 0.75  # of the figure's resolution
SLIDER_TITLES = {"dynamics": "Snapshots", "search": "Candidates", "sweep": "Steps"}
SUMMARY_KEYS = (
    *("kind", "status", "dimension", "bubbles", "perimeter", "cost", "error", "energy"),
    *("interior", "symmetry", "stable", "iterations", "restarts", "ended_early"),
    *("liquid_fraction", "coordination", "osmotic_pressure"),
)
# The browser itself then refuses any request. plotly.js compiles its drawing code with eval.
POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline' 'unsafe-eval'"
)


def write_report(
    results: Sequence[Result], path: Path, options: Options, choice: Choice, dpi: float
) -> None:
    """Write one HTML file that holds all it needs: summary, figure, viewers and tables."""
    spatial = _spatial_shapes(results, options, choice)
    scripts = [plotly_script()] if spatial else []
    title = results[0].path.name if len(results) == 1 else counted(len(results), "result")
    body = tag("body", tag("h1", title), table(_summary_rows(results)), *_warnings(results))
    body.append(picture(still(results, options, choice, dpi).image(), f"figure of {title}"))
    if len(results) == 1:
        body.extend(_slider(results[0], options, dpi * SLIDER_SCALE))
    if spatial:
        body.extend([tag("h2", "In three dimensions"), viewer(spatial, options)])
    for result in results:
        if len(results) == 1:
            body.extend([tag("h2", "Tables"), *_tables(result, choice)])
        else:
            body.append(folded(result.path.name, *_tables(result, choice)))
    body.extend(_verbatim("script", code) for code in [*scripts, _resource("report.js")])
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"foamrun: {title}"),
        _verbatim("style", _resource("report.css")),
    )
    page = tostring(tag("html", head, body, lang="en"), "unicode", method="html")
    path.write_text(f"<!DOCTYPE html>\n{page}\n", "utf-8")


def _spatial_shapes(
    results: Sequence[Result], options: Options, choice: Choice
) -> dict[str, Shape]:
    """The foams in space, by the name that the viewer's menu gives each."""
    spatial = [r for r in results if r.problem.dimension == 3 and r.has("final")]
    if len(results) > 1:
        return {str(r.path): Shape(_shown(r, choice), options.raw) for r in spatial}
    specimens = [_shown(result, choice) for result in spatial]
    if spatial and spatial[0].kind == "search" and not choice.given:
        specimens = leaders(spatial[0], range(min(MOST_VIEWED, len(leaders_of(spatial[0])))))
    return {specimen.name: Shape(specimen, options.raw) for specimen in specimens}


def _shown(result: Result, choice: Choice) -> Specimen:
    """The chosen foam. If a sweep's bubbles have all emptied, it is the last that had any."""
    if not (choice.given or result.summary["bubbles"]):
        choice = Choice(step=int(visible_steps(result)[-1]))
    return choose(result, choice)


def _summary_rows(results: Sequence[Result]) -> list[list[Any]]:
    summaries = [dict(result.summary) for result in results]
    for summary in summaries:
        for key in ("perimeter", "cost") if summary["error"] is not None else ():
            summary[key] = rounded(
                summary[key], summary.get(f"{key}_error") or summary["error"], 10
            )
        summary["cost"] = None if summary["cost"] == summary["perimeter"] else summary["cost"]
    known = {key for summary in summaries for key in summary if summary[key] is not None}
    keys = ["output"] * (len(results) > 1)
    keys += [key for key in SUMMARY_KEYS if key in known or key == "perimeter"]
    return [keys, *([summary.get(key) for key in keys] for summary in summaries)]


def _warnings(results: Sequence[Result]) -> Iterator[Element]:
    for result in results:
        source = f"{result.path.name}: " * (len(results) > 1)
        for warning in result.summary["warnings"] or filter(None, [status_note(result)]):
            yield tag("p", f"Warning: {source}{warning}", class_="warning")


def _slider(result: Result, options: Options, dpi: float) -> list[Element]:
    """The slider through a result's snapshots, steps or candidates, if it has two or more.

    By default it has at most MOST_FRAMES evenly spaced frames, and a large foam gets as few as two.
    """
    story = story_of(result, options, options.frames or affordable(result, MOST_FRAMES, share=0.5))
    if len(story.shapes) < 2:
        return []
    try:
        reel = Reel(result, story, options, dpi)
    except InputError:  # none of them has what the colours are to show
        reel = Reel(result, story, replace(options, colour="bubble"), dpi)
    title = SLIDER_TITLES[result.kind]
    frames = [picture(reel.frame(k), words, hidden="") for k, words in enumerate(story.captions)]
    del frames[0].attrib["hidden"]
    handle = tag("input", type="range", min=0, max=len(frames) - 1, value=0, aria_label=title)
    return [tag("h2", title), tag("div", handle, *frames, class_="slider")]


def _tables(result: Result, choice: Choice) -> Iterator[Element]:
    if result.has("final"):
        dimension = result.problem.dimension
        for name, table_of in OF_A_RUN[result.kind].items():
            if name == "tracks" or (name in OF_RIVALS and not has_rivals(result)):
                continue  # tracks are vast
            if length_of(columns := table_of(result)):
                yield titled_table(name.capitalize(), columns, dimension)
        specimen = _shown(result, choice)
        yield titled_table(f"Bubbles: {specimen.name}", bubble_table(specimen), dimension)
        if specimen.topology is not None:
            yield titled_table(f"Films: {specimen.name}", film_table(specimen), dimension)
    yield folded("Spec", tag("pre", result.spec_text))


def _verbatim(name: str, code: str) -> Element:
    element = Element(name)
    element.text = code.replace("</script", "<\\/script")
    return element


def _resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")

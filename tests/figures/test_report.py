"""The report as its reader meets it: a local file in Chromium, with no network."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

from foamrun.api import plot, run
from tests.stored import stored

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(shutil.which("chromium") is None, reason="Chromium is missing")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        software_webgl = ["--enable-unsafe-swiftshader"]
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=software_webgl)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report. It must raise no error and ask for nothing but itself."""
    context = browser.new_context(offline=True, viewport={"width": 800, "height": 700})
    page, path, faults = context.new_page(), tmp_path / "report.html", []
    page.set_default_timeout(120_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))

    def open_report(results, **options):
        plot(results, path, **{"dpi": 40, "frames": 4} | options)
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert not faults


def column(page, heading):
    """Of the first table that has it."""
    table = page.locator("table", has=page.locator(f"th:text-is('{heading}')")).first
    index = table.locator("th").all_text_contents().index(heading)
    return table.locator(f"td:nth-child({index + 1})").all_text_contents()


@pytest.mark.usually("search-*")
@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("flower", "iteration 0", "sharp foam"),
        ("search", "candidate 1", "candidate 4"),
        ("loop", "step 0", "step 29"),
    ],
)
def test_the_slider_goes_through_the_run(name, first, last, opened):
    page = opened(stored(name))
    (perimeter,) = column(page, "perimeter")
    assert float(perimeter) == pytest.approx(stored(name).summary["perimeter"], rel=1e-9)
    shown = page.locator(".slider img:visible")
    assert shown.get_attribute("alt").startswith(first)
    page.get_by_role("slider").press("End")
    assert shown.get_attribute("alt").startswith(last)
    assert shown.evaluate("image => image.naturalWidth") > 100


def test_the_tables_hold_the_runs_numbers(opened):
    page, summary = opened(stored("search")), stored("search").summary
    assert list(map(int, column(page, "hits"))) == [one["hits"] for one in summary["candidates"]]
    assert list(map(float, column(page, "pressure"))) == pytest.approx(summary["pressures"])


@pytest.mark.usually("unfinished")
@pytest.mark.parametrize("name", ["unfinished", "search-by-energy", "sweep-by-energy"])
def test_a_result_without_a_perimeter_shows_its_warnings(name, opened):
    page = opened(stored(name))
    assert column(page, "perimeter") == ["–"]
    expected = [f"Warning: {warning}" for warning in stored(name).summary["warnings"]]
    assert page.locator(".warning").all_text_contents() == expected


@pytest.mark.long
def test_a_foam_in_space_turns_and_its_bubbles_can_be_hidden(opened):
    def look():
        page.mouse.move(0, 0)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        picture = Image.open(io.BytesIO(scene.screenshot())).convert("RGB")
        return np.asarray(picture, int)[:, : int(0.8 * picture.width)]

    def covered():
        return (np.ptp(look(), axis=2) > 30).mean()

    def wait_until_shown(count):
        shown = "scene => scene.data.filter(trace => trace.visible != 'legendonly').length"
        page.wait_for_function(f"() => ({shown})(document.querySelector('.scene')) == {count}")

    page = opened(stored("thirteen"))
    scene = page.locator(".scene")
    before, whole, box = look(), covered(), scene.bounding_box()
    assert whole > 0.1
    page.mouse.move(box["x"] + 300, box["y"] + 300)
    page.mouse.down()
    page.mouse.move(box["x"] + 450, box["y"] + 330, steps=2)
    page.mouse.up()
    assert (np.abs(look() - before).max(axis=2) > 60).mean() > whole / 3
    page.locator(".legendtoggle").first.click()
    wait_until_shown(12)
    page.get_by_text("Interior only").click()
    wait_until_shown(1)
    assert 0.05 * whole < covered() < 0.3 * whole


def test_a_containers_edges_stay_when_bubbles_are_hidden(opened):
    page = opened(stored("cylinder-3d"))
    page.get_by_text("Cut away").click()
    traces = "document.querySelector('.scene')._fullData"
    page.wait_for_function(f"() => {traces}.some(trace => trace.visible == 'legendonly')")
    lines = page.evaluate(
        f"{traces}.filter(trace => trace.type == 'scatter3d').map(t => t.visible)"
    )
    assert lines == [True]


def test_text_from_a_files_name_or_its_spec_stays_text(opened, tmp_path):
    markup = "<b id=made>&amp;\"'<!--<script>"
    folder = tmp_path / f"{markup}<" / "script>"
    folder.mkdir(parents=True)
    np.save(start := folder / "labels.npy", stored("trio").labels)
    spec = {"start": {"file": start}, "max_iterations": 0, "refine": False, "snapshots": 0}
    result = run("dynamics", spec, output=folder / f"{markup}.h5", threads=1)
    assert "<b id=made>" in result.spec_text
    page = opened(result)
    assert page.locator("h1").text_content() == f"{markup}.h5"
    assert page.locator("pre").text_content() == result.spec_text
    assert not page.locator("#made").count()
    page = opened([result, stored("pair")])
    assert page.locator("option").text_content() == column(page, "output")[0] == str(result.path)
    assert not page.locator("#made").count()

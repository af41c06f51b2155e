"""The explorer in real JupyterLab, and every page in Chromium and in Firefox. Run by `make test-browser`."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import browsers
import nbformat
import pytest
from conftest import ROOT, variant
from playwright.sync_api import expect

import beam_helpers as bh
from beam_helpers import cli
from beam_helpers.commands import pages

pytestmark = pytest.mark.browser

PHONE, DESKTOP = 390, 1400
A4 = 680  # 210 mm less the two margins of 15 mm, at 96 pixels to the inch
UNREADABLE = Path(__file__).with_name("unreadable.js").read_text()
TITLE = "<img src=x onerror=alert(1)> $x$ **b** &amp;"


@pytest.fixture(scope="module")
def chromium():
    with browsers.chromium() as browser:
        yield browser


@pytest.fixture
def page(chromium):
    with chromium.new_page(viewport={"width": DESKTOP, "height": 1100}) as page:
        yield page


@pytest.fixture(scope="module", params=["Chromium", "Firefox"])
def tab(request, tmp_path_factory):
    if request.param == "Firefox":
        with browsers.firefox(tmp_path_factory.mktemp("firefox")) as tab:
            yield tab
    else:
        with request.getfixturevalue("chromium").new_page() as page:
            yield browsers.ChromiumTab(page)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("html")
    assert cli.main(["html", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of a sampled loop, which has every section."""
    folder = tmp_path_factory.mktemp("report")
    text = re.sub(r"(?m)^title:.*", f"title: {TITLE}", (ROOT / "examples/shaker.yaml").read_text("utf-8"))
    (folder / "case.yaml").write_text(text, "utf-8")
    assert cli.main(["run", str(folder / "case.yaml"), "--out", str(folder)]) == 0
    return folder / "report.html"


@pytest.fixture(scope="module")
def every_page(copy, report):
    return [*sorted(copy.glob("*.html")), report]


@pytest.fixture
def explorer_url(tmp_path):
    shutil.copy(ROOT / "notebooks/08_explorer.ipynb", tmp_path)
    token, home = secrets.token_hex(), tmp_path / "home"
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
    ]
    options += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--LabApp.extension_manager=readonly"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    folders = {f"JUPYTER_{name}_DIR": str(home) for name in ("RUNTIME", "CONFIG", "DATA")}
    server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=os.environ | folders)
    try:
        url = browsers.written(home, "jpserver-*.json")["url"]
        time.sleep(1)
        yield f"{url}lab/tree/08_explorer.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(30)


def set_slider(page, name, value):
    readout = page.locator(".widget-slider", has_text=name).locator(".widget-readout")
    readout.fill(str(value))
    readout.press("Enter")


def test_the_explorer(page, explorer_url, controller):
    page.set_viewport_size({"width": 1280, "height": 640})
    page.goto(explorer_url)
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for(timeout=120_000)
    # Wait for the whole notebook to be drawn. A run that starts earlier may not scroll as it does for a reader.
    expect(page.get_by_role("heading", name="An example", include_hidden=True)).to_be_attached(timeout=120_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()
    status = page.locator(".widget-html-content")
    expect(status).to_have_text("margin 1.2830, stable, dimension 46", timeout=120_000)
    expect(page.locator(".jp-CodeCell").first.locator(".widget-html-content")).to_be_attached()
    expect(page.locator(".widget-slider").first).to_be_in_viewport(timeout=30_000)
    labels = page.locator(".widget-slider .widget-label").all()
    assert len(labels) == 11 and all(re.match(r"[\w–' ]{8,}, ", label.inner_text()) for label in labels)
    assert all(label.evaluate("label => label.scrollWidth <= label.clientWidth") for label in labels)  # none is cut
    tracks = page.locator(".widget-slider .noUi-target").all()
    assert len(tracks) == len(labels)
    for track in tracks:
        steps = track.evaluate("({noUiSlider: {options: {range, step}}}) => (range.max - range.min) / step")
        assert track.locator(".noUi-base").bounding_box()["width"] >= steps >= 1
    picture = page.locator("img.widget-image")
    for part in picture, status, page.locator(".widget-slider").first, page.locator(".widget-slider").last:
        expect(part).to_be_in_viewport(ratio=0.99)
    before = picture.get_attribute("src")

    handle = page.locator(".widget-slider", has_text="true E").locator(".noUi-handle")
    handle.press("ArrowRight")
    margin = bh.exact_margin(variant(E=10.05), controller)
    expect(status).to_have_text(f"margin {margin:.4f}, stable, dimension 46", timeout=30_000)
    assert picture.get_attribute("src") != before

    page.get_by_role("button", name="Restore the paper's values").click()
    page.get_by_label("controller", exact=True).select_option("low gain")
    expect(status).to_have_text("margin 0.0380, stable, dimension 22", timeout=30_000)
    page.get_by_label("controller", exact=True).select_option("energy weights")
    expect(status).to_have_text("margin 1.4688, stable, dimension 46", timeout=30_000)

    set_slider(page, "design d_kv", 10)
    expect(status).to_contain_text("The observer's decay rate α₁ = 2 cannot be reached", timeout=30_000)
    page.get_by_role("button", name="Restore the paper's values").click()
    expect(status).to_have_text("margin 1.2830, stable, dimension 46", timeout=30_000)
    expect(picture).to_be_visible()


@pytest.mark.parametrize("width", [PHONE, A4], ids=["phone", "paper"])
def test_everything_on_every_page_can_be_read(tab, every_page, width):
    faults = []
    for path in every_page:
        tab.open(path, width)
        faults += [f"{path.name}: {fault}" for fault in tab.run(UNREADABLE, width == A4)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "style, width, fault",
    [
        (".table { overflow: hidden }", PHONE, "table is clipped"),
        (".table { overflow: visible }", PHONE, "table ends outside the page"),
        (".formula { overflow: visible } .markdown { overflow: auto }", PHONE, "formula does not scroll alone"),
        (".formula { height: 0 }", PHONE, "formula is too high"),
        ("img { max-width: none; width: 900px }", A4, "img ends outside the page"),
        ("pre { white-space: pre }", A4, "pre ends outside the page"),
        ("pre { white-space: pre; overflow: auto }", A4, "pre is clipped"),
    ],
)
def test_a_page_that_cannot_be_read_is_noticed(tab, tmp_path, style, width, fault):
    cells = [f"Here $${50 * 'x+'}x$$", f"|a|\n|-|\n|{80 * 'x'}|", f"    {100 * 'x '}", "![](fig2_output.png)"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_markdown_cell, cells)))
    text = str(pages.document(notebook, "Wide things", folder=ROOT / "figures"))
    for name, added in ("sound.html", ""), ("spoilt.html", style):
        (tmp_path / name).write_text(text.replace("</style>", added + "</style>"), "utf-8")
        tab.open(tmp_path / name, width)
        assert any(found.startswith(fault) for found in tab.run(UNREADABLE, width == A4)) == bool(added)


BOX = "number => document.images[number].getBoundingClientRect().toJSON()"


@pytest.mark.parametrize("width", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_every_picture_opens_at_full_size_and_closes_where_it_was(tab, every_page, width):
    opened = 0
    for path in every_page:
        tab.open(path, width)
        for number, full_width in enumerate(tab.run("() => [...document.images].map(each => each.naturalWidth)")):
            tab.run("number => document.images[number].scrollIntoView({block: 'center'})", number)
            small = tab.run(BOX, number)
            # A phone has no Escape key, so there a second tap must do too.
            for close in [tab.escape, lambda: tab.click(200, 400)] if width == PHONE and not number else [tab.escape]:
                tab.click(small["x"] + small["width"] / 2, small["y"] + small["height"] / 2)
                large = tab.run(BOX, number)
                assert large["width"] >= max(full_width, 1.3 * small["width"]), (path.name, number)
                assert large["left"] >= 0 and large["top"] >= 0  # the rest is reached by scrolling
                close()
                assert tab.run(BOX, number) == pytest.approx(small, abs=1), (path.name, number)
            opened += 1
    assert opened > 50


def test_no_page_runs_a_script_or_fetches_anything(page, every_page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    for path in every_page:
        page.goto(path.as_uri())
        assert not page.locator("script").count()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri() for path in every_page]


def test_a_walk_through_the_html_copy(page, copy):
    page.goto((copy / "index.html").as_uri())
    expect(page.get_by_role("heading", name="Main findings")).to_be_in_viewport()
    expect(page.get_by_role("img")).to_be_visible()
    page.get_by_role("link", name="Claims", exact=True).click()
    expect(page.get_by_role("heading", name="The claims of arXiv:2104.08025")).to_be_in_viewport()
    page.get_by_role("link", name="Manual", exact=True).click()
    expect(page.get_by_role("heading", name="The manual")).to_be_in_viewport()
    page.get_by_role("link", name="8. The explorer").click()
    page.get_by_role("link", name="the example at the end").click()
    expect(page.get_by_role("heading", name="An example")).to_be_in_viewport()

    page.get_by_role("link", name="Contents").click()
    page.get_by_role("link", name="4. Simulation").click()
    assert page.locator("math[display=block] mtable").bounding_box()["height"] > 25
    animation = page.get_by_role("img").nth(4)
    assert len({animation.screenshot() for _ in range(8) if not time.sleep(0.15)}) > 1

    answer = page.locator("details").first
    expect(answer.locator("p").first).to_be_hidden()
    answer.get_by_text("Answer", exact=True).click()
    expect(answer.locator("p").first).to_be_visible()


@pytest.mark.parametrize(
    "command, sides", [("overline", ["top"]), ("underline", ["bottom"]), ("boxed", ["top", "left"])]
)
def test_a_line_spans_the_whole_of_its_argument(page, command, sides):
    cell = nbformat.v4.new_markdown_cell(rf"$\{command}{{(p - 1/2)(p - 3/2)}}$")
    page.set_content(pages.page(nbformat.v4.new_notebook(cells=[cell]), "A formula"))
    lined = page.locator(f"math .{command}")
    assert lined.text_content() == "(p−1/2)(p−3/2)"
    for side in sides:
        expect(lined).to_have_css(f"border-{side}-width", "1px")


def test_brackets_are_as_high_as_their_matrix(tab, tmp_path):
    cell = nbformat.v4.new_markdown_cell(r"$$a, \qquad A = \begin{pmatrix} 1 \\ 2 \\ 3 \end{pmatrix}$$")
    (tmp_path / "page.html").write_text(pages.page(nbformat.v4.new_notebook(cells=[cell]), "A matrix"), "utf-8")
    tab.open(tmp_path / "page.html", PHONE)
    height = "selector => document.querySelector(selector).getBoundingClientRect().height"
    assert tab.run(height, "mtable + mo") > 0.8 * tab.run(height, "mtable")


def test_the_report_opens_with_its_title_as_text_and_describes_each_picture(page, report):
    page.goto(report.as_uri())
    assert page.title() == TITLE and page.locator("main").inner_text().strip().splitlines()[0] == TITLE
    expect(page.get_by_text("First natural frequency")).to_be_in_viewport()
    pictures = page.get_by_role("img").all()
    assert len({picture.get_attribute("alt") for picture in pictures}) == len(pictures) >= 9

"""The explorer in real JupyterLab, and the HTML copy, in Chromium. Run by `make test-browser`."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from conftest import ROOT, variant
from playwright.sync_api import expect, sync_playwright

import beam_helpers as bh
from beam_helpers import cli
from beam_helpers.commands import pages

pytestmark = pytest.mark.browser


@pytest.fixture
def page():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Install Chromium, or set CHROMIUM to its path."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic", "--disable-gpu"])
        yield browser.new_page(viewport={"width": 1400, "height": 1100})
        browser.close()


@pytest.fixture
def explorer_url(tmp_path):
    shutil.copy(ROOT / "notebooks/08_explorer.ipynb", tmp_path)
    token, home = secrets.token_hex(), tmp_path / "home"
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
        "--LabApp.expose_app_in_browser=True",
    ]
    options += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--LabApp.extension_manager=readonly"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    folders = {f"JUPYTER_{name}_DIR": str(home) for name in ("RUNTIME", "CONFIG", "DATA")}
    server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=os.environ | folders)
    try:
        for _ in range(600):
            if info := "".join(path.read_text() for path in home.glob("jpserver-*.json")):
                break
            time.sleep(0.1)
        time.sleep(1)
        yield f"{json.loads(info)['url']}lab/tree/08_explorer.ipynb?token={token}"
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
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    status = page.locator(".widget-html-content")
    expect(status).to_have_text("margin 1.2830, stable, dimension 46", timeout=120_000)
    expect(page.locator(".jp-CodeCell").first.locator(".widget-html-content")).to_be_attached()
    expect(page.locator(".widget-slider").first).to_be_in_viewport(timeout=30_000)
    labels = page.locator(".widget-slider .widget-label").all()
    assert len(labels) == 11 and all(re.match(r"[\w–' ]{8,}, ", label.inner_text()) for label in labels)
    assert all(label.evaluate("label => label.scrollWidth <= label.clientWidth") for label in labels)  # none is cut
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


def test_the_html_copy_works_offline(page, tmp_path):
    assert cli.main(["html", "--out", str(tmp_path)]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "index.html").as_uri())
    expect(page.get_by_role("heading", name="Main findings")).to_be_in_viewport()
    expect(page.get_by_role("img")).to_be_visible()
    page.get_by_role("link", name="8. The explorer").click()
    page.get_by_role("link", name="the example at the end").click()
    expect(page.get_by_role("heading", name="An example")).to_be_in_viewport()
    page.get_by_role("link", name="Contents").click()
    page.get_by_role("link", name="4. Simulation").click()
    assert page.locator("math[display=block] mtable").bounding_box()["height"] > 25
    animation = page.locator(".jp-RenderedImage img").nth(4)
    assert len({animation.screenshot() for _ in range(8) if not time.sleep(0.15)}) > 1
    assert all(url.startswith(("file:", "data:")) for url in requests)


def test_the_html_copy_in_a_narrow_window(page, tmp_path):
    assert cli.main(["html", "--out", str(tmp_path)]) == 0
    page.set_viewport_size({"width": 600, "height": 800})
    page.goto((tmp_path / "03_controller_design.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 600

    line = page.locator(".highlight", has_text="stock_error(each")
    line.hover()
    page.mouse.wheel(2000, 0)
    page.wait_for_function("box => box.scrollLeft > 100", arg=line.element_handle())

    picture = page.get_by_role("img").last
    small = picture.bounding_box()["width"]
    picture.click()
    assert picture.bounding_box()["width"] == picture.evaluate("picture => picture.naturalWidth") >= small
    wide = page.get_by_role("img").nth(2)
    picture.click()
    wide.click()
    assert wide.bounding_box()["width"] > 800
    page.mouse.click(300, 400)
    assert wide.bounding_box()["width"] < 600

    answer = page.get_by_text("automatic r: 8")
    expect(answer).to_be_hidden()
    page.get_by_text("Answer", exact=True).nth(1).click()
    expect(answer).to_be_visible()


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


def test_the_report_opens_with_its_title_as_text_and_fits_a_narrow_window(page, tmp_path):
    title = "<img src=x onerror=alert(1)> $x$ **b** &amp;"
    text = (ROOT / "examples/paper.yaml").read_text()
    (tmp_path / "case.yaml").write_text(text.replace("The beam of arXiv:2104.08025, Section 4", title))
    assert cli.main(["run", str(tmp_path / "case.yaml"), "--out", str(tmp_path)]) == 0
    page.set_viewport_size({"width": 700, "height": 900})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.title() == title and page.locator("main").inner_text().strip().splitlines()[0] == title
    expect(page.get_by_text("First natural frequency")).to_be_in_viewport()
    pictures = page.get_by_role("img").all()
    assert len({picture.get_attribute("alt") for picture in pictures}) == len(pictures) == 9
    assert all(400 < picture.bounding_box()["width"] <= 700 for picture in pictures)

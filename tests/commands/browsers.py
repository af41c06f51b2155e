"""Chromium and Firefox behind the same few methods, for the tests of the pages."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import time

import websocket
from playwright.sync_api import sync_playwright

HEIGHT = 800


def program(variable, *names):
    path = os.environ.get(variable) or next(filter(None, map(shutil.which, names)), None)
    assert path, f"Install {names[0]}, or set {variable} to its path."
    return path


def written(folder, pattern):
    """The JSON file in which a server that is starting will say where it listens."""
    for _ in range(1200):
        for path in folder.glob(pattern):
            with contextlib.suppress(json.JSONDecodeError):  # half written
                return json.loads(path.read_text())
        time.sleep(0.1)
    raise TimeoutError(f"No {pattern} appeared in {folder}.")


@contextlib.contextmanager
def chromium():
    """Playwright's browser."""
    path = program("CHROMIUM", "chromium", "chromium-browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic", "--disable-gpu"])


class ChromiumTab:
    def __init__(self, page):
        self.page = page

    def open(self, path, width):
        self.page.set_viewport_size({"width": width, "height": HEIGHT})
        self.page.goto(path.as_uri())

    def run(self, function, argument=None):
        return self.page.evaluate(function, argument)

    def click(self, x, y):
        self.page.mouse.click(x, y)

    def escape(self):
        self.page.keyboard.press("Escape")


@contextlib.contextmanager
def firefox(profile):
    """A tab of the installed Firefox, driven by WebDriver BiDi. Playwright needs a build of its own."""
    offline = 'user_pref("network.dns.disabled", true); user_pref("network.proxy.type", 0);'
    (profile / "user.js").write_text(offline)
    options = ["--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]
    with subprocess.Popen([program("FIREFOX", "firefox-esr", "firefox"), *options]) as process:
        try:
            server = written(profile, "WebDriverBiDiServer.json")
            address = f"ws://{server['ws_host']}:{server['ws_port']}/session"
            with contextlib.closing(websocket.create_connection(address, timeout=120, suppress_origin=True)) as socket:
                yield FirefoxTab(socket)
        finally:
            process.terminate()


class FirefoxTab:
    def __init__(self, socket):
        self.socket, self.numbers = socket, itertools.count()
        self.send("session.new", capabilities={})
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **parameters):
        self.socket.send(json.dumps({"id": next(self.numbers), "method": method, "params": parameters}))
        answer = json.loads(self.socket.recv())
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, path, width):
        self.send("browsingContext.setViewport", context=self.context, viewport={"width": width, "height": HEIGHT})
        self.send("browsingContext.navigate", context=self.context, url=path.as_uri(), wait="complete")

    def run(self, function, argument=None):
        expression = f"JSON.stringify(({function})({json.dumps(argument)}) ?? null)"
        answer = self.send(
            "script.evaluate", expression=expression, target={"context": self.context}, awaitPromise=False
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def click(self, x, y):
        presses = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self.act("pointer", [{"type": "pointerMove", "x": round(x), "y": round(y)}, *presses])

    def escape(self):
        self.act("key", [{"type": kind, "value": "\ue00c"} for kind in ("keyDown", "keyUp")])

    def act(self, device, actions):
        source = {"type": device, "id": device, "actions": actions}
        self.send("input.performActions", context=self.context, actions=[source])

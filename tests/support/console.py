"""A real console process, and what its tests measure with."""

import json
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlsplit

import numpy as np

from support.daemon import PATIENCE_SECONDS, wait_for
from support.system import FIRSTREAM

RATE = 48_000


class Console:
    """Runs a firstream command that prints the console's address. Use as a context manager."""

    def __init__(self, *arguments, env=None):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen([FIRSTREAM, *map(str, arguments)], text=True, env=env, **pipes)
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.stderr.read()
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]

    def request(self, path, body=None, **headers):
        """Return the response, with its content in `.data`."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            response.data = response.read()
            return response
        finally:
            connection.close()

    def post(self, name, body, **headers):
        return self.request(f"/api/{name}", body, **{"Authorization": f"Bearer {self.token}"} | headers)

    def call(self, name, /, **params):
        return json.loads(self.post(name, json.dumps(params)).data)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        _, log = self.process.communicate(timeout=PATIENCE_SECONDS)
        assert "Traceback" not in log, log


@contextmanager
def slow_link(page, name, start=lambda: None):
    """Run `start`, and keep the page's next call of that name from the console until the block ends."""
    held = []
    page.route(f"**/api/{name}", lambda route: held.append(route), times=1)
    start()
    wait_for(lambda: page.wait_for_timeout(1) or held, f"the page to call `{name}`")
    yield
    held[0].continue_()


def enter(page, selector, text):
    page.fill(selector, text)
    page.keyboard.press("Enter")


def impulse_response(pipe):
    """Return what the stream does to an impulse, once every fade is over."""
    pipe.filter(np.zeros(RATE // 2))
    return pipe.filter(np.eye(1, RATE)[0])


def heard_db(pipe, *frequencies_hz):
    """Return the gain of the audio that comes out, at whole frequencies."""
    return 20 * np.log10(np.abs(np.fft.rfft(impulse_response(pipe)))[list(frequencies_hz)] + 1e-12)


def place(page, hz, db=0):
    """Return where a frequency, and a level on the painting's scale, lie on the screen."""
    box = page.locator("#overlay").bounding_box()
    across, down = np.log(hz / 10) / np.log(RATE / 2 / 10), (12 - db) / 48
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drawn_db(page, selector, hz, *, top_db, span_db):
    """Return the level at which a line of the graph passes a frequency, or NaN if there is no such line."""
    path = page.evaluate("selector => document.querySelector(selector)?.getAttribute('d')", selector)
    if not path:
        return np.nan
    box = page.locator("#overlay").bounding_box()
    x, y = np.array([point.split() for point in path[1:].partition("h")[0].split("L")], float).T
    return top_db - span_db * np.interp(place(page, hz)[0] - box["x"], x, y) / box["height"]

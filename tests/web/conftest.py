from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from support.console import Console
from support.daemon import PATIENCE_SECONDS
from support.system import require

_OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Not for the session: while Playwright is open, no other test in the process can run an event loop.
@pytest.fixture(scope="module")
def browser():
    executable = require("chromium", "chromium")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=_OFFLINE_FLAGS)


@pytest.fixture
def console(daemon):
    with Console("ui", "--endpoint", daemon.endpoint) as running:
        yield running


@pytest.fixture
def open_page(browser, console):
    """Opens the console. A script error, a breach of its policy or a foreign request fails the test."""
    faults, own = [], (f"http://127.0.0.1:{console.port}/", "blob:")

    def opened(view="switch", **options):
        context = contexts.enter_context(
            browser.new_context(**{"viewport": {"width": 1200, "height": 760}} | options)
        )
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(f"{console.address}#{view}")
        expect(page.locator("#figures")).to_contain_text("Taps")
        return page

    with ExitStack() as contexts:
        yield opened
    assert not faults

"""Painting by mouse, finger and keys, judged by the audio that comes out."""

import numpy as np
import pytest
from playwright.sync_api import expect

from support.console import drawn_db, heard_db, impulse_response, place
from support.daemon import wait_for

DIP = [(500, 0), (800, -24), (1250, -24), (2000, 0)]


def after_swaps(daemon, count):
    wait_for(lambda: daemon.status()["swaps"] == count, f"swap {count}")


def painted_db(page, selector, hz):
    return drawn_db(page, selector, hz, top_db=12, span_db=48)


def test_a_painted_dip_is_heard_when_the_stroke_ends_and_can_be_undone(daemon, open_page):
    pipe, page = daemon.serve().pipe(), open_page("paint")
    page.mouse.move(*place(page, *DIP[0]))
    page.mouse.down()
    for point in DIP[1:]:
        page.mouse.move(*place(page, *point), steps=3)
    wait_for(lambda: painted_db(page, "#preview-response path", 1000) < -23, "the preview")
    assert daemon.status()["swaps"] == 0
    page.mouse.up()
    after_swaps(daemon, 1)
    assert heard_db(pipe, 200, 1000, 5000) == pytest.approx([0, -24, 0], abs=0.5)
    assert daemon.client.describe()["definition"]["type"] == "curve"

    for swaps, (button, wanted_db) in enumerate([("undo", 0), ("redo", -24), ("reset", 0), ("undo", -24)], 2):
        page.click(f"#{button}")
        after_swaps(daemon, swaps)
        assert heard_db(pipe, 1000) == pytest.approx([wanted_db], abs=0.5)

    page.reload()
    wait_for(lambda: painted_db(page, "#drawn", 1000) == pytest.approx(-24, abs=0.5), "the painting")

    # Too few taps for this dip: the page must show what is heard, not what was drawn.
    page.select_option("#paint-taps", "63")
    after_swaps(daemon, 6)
    expect(page.locator("#play-painting")).to_have_text("Playing")
    (short_db,) = heard_db(pipe, 1000)
    assert short_db > -15
    assert painted_db(page, "#preview-response path", 1000) == pytest.approx(short_db, abs=0.2)
    assert painted_db(page, "#drawn", 1000) == pytest.approx(-24, abs=0.5)

    assert np.argmax(impulse_response(pipe)) == 31
    page.select_option("#paint-phase", "minimum")
    after_swaps(daemon, 7)
    assert np.argmax(impulse_response(pipe)) == 0


def test_a_finger_paints_on_a_phone(daemon, open_page):
    pipe = daemon.serve().pipe()
    page = open_page("paint", viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True)
    screen = page.context.new_cdp_session(page)

    def stroke(points, ending):
        for index, (x, y) in enumerate([place(page, *point) for point in points]):
            kind = "touchMove" if index else "touchStart"
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
            page.evaluate("new Promise(requestAnimationFrame)")  # Or the browser merges the moves.
        screen.send("Input.dispatchTouchEvent", {"type": ending, "touchPoints": []})

    stroke([(4000, -20), (9000, -20)], "touchCancel")
    stroke(DIP, "touchEnd")
    after_swaps(daemon, 1)
    assert heard_db(pipe, 200, 1000, 6000) == pytest.approx([0, -24, 0], abs=0.7)
    assert page.evaluate("scrollY") == 0


def test_the_keyboard_paints(daemon, open_page):
    pipe, page = daemon.serve().pipe(), open_page("paint")
    canvas = page.get_by_role("slider", name="Painted curve")
    for key in ("Shift+ArrowRight", "Shift+ArrowDown", "Shift+ArrowDown", "ArrowUp"):
        canvas.press(key)
    expect(canvas).to_have_attribute("aria-valuetext", "2 kHz, \N{MINUS SIGN}11.0 dB")
    wait_for(lambda: heard_db(pipe, 1000, 2000) == pytest.approx([0, -11], abs=0.3), "the dip")
    canvas.press("Shift+ArrowDown")
    expect(canvas).to_have_attribute("aria-valuenow", "-17.0")
    canvas.press("Control+z")
    expect(canvas).to_have_attribute("aria-valuenow", "-11.0")

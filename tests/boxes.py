"""Where an element of a page is."""

import time

PATIENCE_S = 60


def box_of(page, selector):
    """Wait for the first such element. One script finds and measures it, so that no redraw comes in between."""
    script = "(selector) => document.querySelector(selector)?.getBoundingClientRect().toJSON()"
    deadline = time.monotonic() + PATIENCE_S
    while not ((box := page.evaluate(script, selector)) and box["height"]):
        assert time.monotonic() < deadline, f"{selector} is not shown"
        page.wait_for_timeout(20)
    return box

"""A phone-sized tab in the machine's Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

OVERFLOW = "document.documentElement.scrollWidth - innerWidth"


@contextmanager
def phone_tab(site, **options):
    """An error, a blocked style, a dialog or a request that is not to `site` fails the test."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": 375, "height": 700}, **options)
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda r: r.url.startswith(site) or faults.append(r.url))
        yield tab
        browser.close()
    assert faults == []


def check_page(tab):
    """It fits the phone, and axe finds nothing serious."""
    tab.wait_for_load_state()
    assert tab.evaluate(OVERFLOW) == 0, tab.url
    found = Axe().run(tab).response["violations"]
    serious = [
        (v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")
    ]
    assert serious == [], tab.url

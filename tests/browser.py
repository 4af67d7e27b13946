"""Opening a page in Chromium. `make peers` installs Playwright, which drives it."""

import contextlib
import shutil

import pytest

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_browser = pytest.mark.skipif(not BROWSER, reason="needs Chromium")
LAPTOP, PHONE = 1366, 375


@contextlib.contextmanager
def opened(file, width=LAPTOP):
    """The page once its plots are live, and a list of its errors, dialogs and requests."""
    from playwright.sync_api import sync_playwright

    faults, own = [], file.name
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--enable-unsafe-swiftshader"])
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        page.on("console", lambda message: faults.extend([message.text] * (message.type == "error")))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on(
            "request",
            lambda one: faults.extend(
                [one.url] * (not one.url.startswith(("data:", "blob:")) and not one.url.endswith(own))
            ),
        )
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        yield page, faults
        browser.close()


def faults_in(file):
    """At a laptop's width and a phone's."""
    for width in (LAPTOP, PHONE):
        with opened(file, width) as (page, faults):
            yield from ["wider than the screen"] * (page.evaluate("document.documentElement.scrollWidth") > width)
            captions = page.eval_on_selector_all(
                "figure", "all => all.map(one => one.querySelector('figcaption').textContent)"
            )
            yield from ["no caption"] * (not captions or not all(captions))
            charts = page.eval_on_selector_all(
                ".charts .js-plotly-plot", "all => all.map(one => one.querySelectorAll('.trace path').length)"
            )
            yield from ["an empty chart"] * (not all(charts))
        yield from faults

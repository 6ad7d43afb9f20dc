"""Opening a report in Chromium with the network blocked."""

from contextlib import contextmanager
from io import BytesIO

import numpy as np
from PIL import Image

_SOURCE = """([name, figure]) => {
    const drawn = [...Bokeh.documents.at(figure).all_models].filter((m) => m.x_range && m.visible)
    const sources = drawn.flatMap((plot) => [...plot.renderers]).map((glyphs) => glyphs.data_source)
    const {data} = sources.find((source) => source?.name == name)
    return Object.fromEntries(Object.entries(data).map(([key, list]) => [key, Array.from(list)]))
}"""


@contextmanager
def offline_page(browser, path, size=(1280, 720)):
    """The drawn page. On leaving, checks that it made no request and showed no error."""
    context = browser.new_context(viewport={"width": size[0], "height": size[1]}, offline=True)
    page, problems = context.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda r: r.url.startswith(("http", "ws")) and problems.append(r.url))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page
        assert not problems
        assert page.locator("[data-mjx-error], .math [fill=red]").count() == 0
        formulas = page.locator(".math:visible")
        assert formulas.count() == formulas.locator("> mjx-container").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
        assert "could not be drawn" not in page.inner_text("main")
    finally:
        context.close()


def unfold(page, title=""):
    """Open the sections whose headings hold ``title``, and wait for their figures."""
    for summary in page.locator("details.section > summary", has_text=title).all():
        summary.click()
    waiting = "details.section[open] script[data-figure]"
    page.wait_for_function(f"() => !document.querySelector('{waiting}')")
    page.wait_for_selector("body[data-ready]")


def check_first_screen(browser, path):
    """On a laptop and on a phone, a coloured picture shows with no scrolling. Gives the text."""
    for size in ((1366, 768), (390, 844)):
        with offline_page(browser, path, size) as page:
            picture = page.locator(".figure").first
            box = picture.bounding_box()
            assert box["height"] > 250 and box["y"] + box["height"] < size[1]
            assert page.get_by_text("Uptime").bounding_box()["y"] < size[1]
            pixels = np.asarray(Image.open(BytesIO(picture.screenshot())).convert("HSV"))
            assert np.mean(pixels[..., 1] > 100) > 0.05
            assert page.locator("details.section canvas").count() == 0
            text = page.inner_text("main")
    return text


def plotted(page, name, figure):
    """The columns of the data source ``name`` in the figure that was drawn ``figure``-th."""
    return page.evaluate(_SOURCE, [name, figure])

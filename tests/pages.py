"""Opening a report in Chromium with the network blocked."""

from contextlib import contextmanager

_SOURCE = """([name, figure]) => {
    const drawn = [...Bokeh.documents[figure].all_models].filter((m) => m.x_range && m.visible)
    const sources = drawn.flatMap((plot) => [...plot.renderers]).map((glyphs) => glyphs.data_source)
    const {data} = sources.find((source) => source?.name == name)
    return Object.fromEntries(Object.entries(data).map(([key, list]) => [key, Array.from(list)]))
}"""


@contextmanager
def offline_page(browser, path):
    """The drawn page. On leaving, checks that it made no request and showed no error."""
    context = browser.new_context(viewport={"width": 1280, "height": 720}, offline=True)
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
        assert page.locator(".math").count() == page.locator(".math > mjx-container").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280
        assert "could not be drawn" not in page.inner_text("main")
    finally:
        context.close()


def plotted(page, name, figure):
    """The columns of the data source ``name`` in the page's figure number ``figure``."""
    return page.evaluate(_SOURCE, [name, figure])

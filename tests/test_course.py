"""The lessons' template and sliders, and their export. nbval runs the lessons themselves."""

import ast
import re
from itertools import product

import nbformat
import param
import pytest

from lidarturb_kit import cli
from lidarturb_kit.core.errors import FileError
from lidarturb_kit.reports.course import LESSONS, export_course
from lidarturb_kit.views import lesson
from tests.pages import offline_page

SECTIONS = [
    "The equation",
    "By hand",
    "Against the truth",
    "Break it",
    "Why it broke",
    "With the package",
    "Exercises",
    "References",
]
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def tagged(cells, tag):
    return [cell for cell in cells if tag in cell.metadata.get("tags", [])]


def sections(path):
    """Each heading's cells. A cell that holds several headings belongs to each."""
    found, current = {}, []
    for cell in read(path).cells:
        headings = re.findall(r"(?m)^## (.+)", cell.source) if cell.cell_type == "markdown" else []
        for heading in headings:
            current = found[heading] = [cell]
        if not headings:
            current.append(cell)
    return found


def code(cells):
    return "\n".join(cell.source for cell in cells if cell.cell_type == "code")


def has_assert(cells):
    return any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(code(cells))))


def run_to_sliders(path):
    """The names that a lesson has defined when its sliders appear."""
    cells, names = read(path).cells, {}
    exec(code(cells[: cells.index(tagged(cells, "sliders")[0])]), names)
    return names


def ends(slider):
    if hasattr(slider, "options"):
        return slider.options[0], slider.options[-1]
    return (slider.min, slider.max) if hasattr(slider, "min") else (slider.start, slider.end)


def trials(sliders):
    """Every combination of the sliders' ends, and each listed option with the rest untouched."""
    start = lesson.slider_values(sliders)
    found = set(product(*map(ends, sliders.values())))
    for name, slider in sliders.items():
        found |= {tuple((start | {name: x}).values()) for x in getattr(slider, "options", ())}
    return [dict(zip(sliders, values, strict=True)) for values in sorted(found)]


def write_lesson(path, source):
    cells = [nbformat.v4.new_markdown_cell("# 1. A trial"), nbformat.v4.new_code_cell(source)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
    return path


def test_there_are_ten_lessons_in_order():
    titles = [read(path).cells[0].source for path in LESSONS]
    assert [path.name[:3] for path in LESSONS] == [f"{number:02d}-" for number in range(1, 11)]
    assert [title.split()[:2] for title in titles] == [["#", f"{x}."] for x in range(1, 11)]


@each_lesson
def test_a_lesson_follows_the_template(path):
    parts, cells = sections(path), read(path).cells
    assert list(parts) == SECTIONS
    assert re.findall(r"(?m)^\*\*(\w+)\.\*\*", cells[0].source)[:3] == [
        "Aim",
        "Prerequisites",
        "Time",
    ]
    assert "$$" in parts["The equation"][0].source
    assert "run_simulation" in code(parts["By hand"])
    assert "lesson.draw" in code(parts["Against the truth"])
    assert has_assert(parts["Against the truth"])
    assert len(tagged(parts["Break it"], "sliders")) == len(tagged(cells, "sliders")) == 1
    assert "experiment(" in code(parts["Why it broke"])
    assert has_assert(parts["With the package"])
    assert re.search(r"(?m)^- .+ \(\d{4}\)", parts["References"][0].source)
    assert not any(cell.get("outputs") for cell in cells)


@each_lesson
def test_each_exercise_has_a_folded_answer_and_a_solution_that_nbval_runs(path):
    cells = sections(path)["Exercises"]
    assert len(cells) >= 4
    for question, solution in zip(cells[::2], cells[1::2], strict=True):
        assert "<details><summary>Answer</summary>" in question.source
        assert solution.metadata == {"tags": ["solution"], "jupyter": {"source_hidden": True}}
        assert has_assert([solution])


@each_lesson
def test_the_experiment_holds_wherever_its_sliders_go(path):
    names = run_to_sliders(path)
    titles = []
    for values in trials(names["sliders"]):
        drawn = names["experiment"](**values)
        is_matplotlib = isinstance(drawn, lesson.Axes)
        titles.append(drawn.figure.get_suptitle() if is_matplotlib else drawn.opts["title"])
    assert len(set(titles)) == len(titles)
    assert all("(simulated)" in title and "nan" not in title for title in titles)


def test_an_ipywidgets_slider_redraws_the_picture(monkeypatch):
    shown = []
    monkeypatch.setattr(lesson, "display", shown.append)
    names = run_to_sliders(LESSONS[3])
    lesson.play(names["experiment"], names["sliders"])
    picture = shown[-1].children[-2]
    before = bytes(picture.value)
    names["sliders"]["scale"].value = 20
    assert before.startswith(b"\x89PNG")
    assert bytes(picture.value) != before


def test_a_panel_slider_redraws_the_figure_on_release():
    names = run_to_sliders(LESSONS[2])
    layout = lesson.panel_layout(names["experiment"], names["sliders"])
    root = layout.get_root()

    def title():
        return next(model.text for model in root.references() if type(model).__name__ == "Title")

    assert title().startswith("300 s")
    with param.edit_constant(names["sliders"]["turns"]):
        names["sliders"]["turns"].value_throttled = 1
    assert title().startswith("12 s")


def check_lesson_page(page, title, pictures, plots):
    page.wait_for_selector(f"body[data-ready] h1:has-text('{title}')")
    formulas = page.locator(".math:visible")  # the folded ones are drawn when they are opened
    assert formulas.locator("> mjx-container").count() == formulas.count() > 5
    assert page.locator("[data-mjx-error], .math [fill=red]").count() == 0
    assert page.locator("main img").count() == pictures
    assert page.locator(".figure .bk-Figure").count() == plots
    assert page.locator(".noUi-target").count() == 0  # no slider that would do nothing
    assert page.get_by_text("The sliders need a running kernel").is_visible()
    assert page.get_by_text("import numpy as np").is_visible()
    solution = page.locator("details:has(pre)").first
    assert not solution.locator("pre").is_visible()
    solution.locator("summary").click()
    assert solution.locator("pre").is_visible()


def test_the_exported_course_works_offline(tmp_path, browser):
    """Lesson 3 has Panel's sliders, and lesson 4 those of ipywidgets."""
    with offline_page(browser, export_course(tmp_path / "course", LESSONS[2:4])) as page:
        assert page.locator("h3 a").count() == 2
        page.locator("h3 a").first.click()
        check_lesson_page(page, "3. Mean wind", pictures=1, plots=2)
        page.locator("[rel=next]").first.click()
        check_lesson_page(page, "4. Variance", pictures=3, plots=0)
        assert page.locator(".contents a").all_inner_texts() == SECTIONS
        assert page.locator("[rel=next]").count() == 0
        assert page.locator("[rel=prev]").first.get_attribute("href") == f"{LESSONS[2].stem}.html"


def test_a_failing_lesson_is_named_and_leaves_no_page(tmp_path):
    broken = write_lesson(tmp_path / "01-trial.ipynb", "assert 1 > 2")
    with pytest.raises(FileError, match=r"^01-trial\.ipynb: cell 1 failed with AssertionError"):
        export_course(tmp_path / "course", [broken])
    assert not list(tmp_path.glob("course/*"))


def test_the_command_spares_an_index_that_is_not_its_own(tmp_path, capsys):
    (tmp_path / "index.html").write_text("<title>Reports</title>")
    with pytest.raises(SystemExit) as stop:
        cli.main(["course", "--out", str(tmp_path)])
    assert stop.value.code == 1
    assert "Choose another --out" in capsys.readouterr().err
    assert (tmp_path / "index.html").read_text() == "<title>Reports</title>"

"""``index.html``: a calendar of the days, and the links between their reports."""

import calendar
import re
from html import escape
from itertools import groupby
from pathlib import Path

from lidarturb_kit.core.atomic import write_text
from lidarturb_kit.core.variables import describe, printed_units
from lidarturb_kit.reports.job import Outcome
from lidarturb_kit.reports.records import recall_outcomes
from lidarturb_kit.reports.season import season_files, season_notebook
from lidarturb_kit.summary import percent

_NAVIGATION = re.compile(r"<nav>.*?</nav>")
_NAVIGATION_WITHIN = 20_000  # characters from the start of a report
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def navigation(date: str, dates: list[str]) -> str:
    """Links from a day's report to the index and to the days before and after it."""
    earlier, later = [day for day in dates if day < date], [day for day in dates if day > date]
    return "".join(
        [
            *(f'<a rel="prev" href="../{d}/report.html">← Previous: {d}</a>' for d in earlier[-1:]),
            '<a href="../index.html">All days</a>',
            *(f'<a rel="next" href="../{d}/report.html">Next: {d} →</a>' for d in later[:1]),
        ]
    )


def write_index(out: Path, season_failure: str = "") -> Path:
    """Write the calendar and the season of ``out``, and mend the links that new days outdate."""
    from lidarturb_kit.reports.page import Page

    outcomes = recall_outcomes(out)
    reports = {path.parent.name: path for path in sorted(out.glob("????-??-??/report.html"))}
    reports = {date: path for date, path in reports.items() if _is_date(date)}
    for date, path in reports.items():
        outcomes.setdefault(date, Outcome(date))
        _relink(path, navigation(date, list(reports)))
    days = [outcomes[date] for date in sorted(outcomes)]
    title = next((day.title for day in reversed(days) if day.title), "Turbulence reports")
    if any(day.simulated for day in days) and "simulated" not in title.lower():
        title += " (simulated data)" if all(d.simulated for d in days) else " (partly simulated)"
    page = Page()
    page.add_html(f"<h1>{escape(title)}</h1>{_legend(days)}")
    if season := season_notebook(out):
        page.add_html('<p><a href="#season">Composites of all days</a> follow the calendar.</p>')
    for month, group in groupby(days, key=lambda day: day.date[:7]):
        page.add_html(_month(month, {day.date: day for day in group}, set(reports)))
    reasons = {day.date: escape(day.failure or " ".join(day.shortfalls)) for day in days}
    problems = [f'<li id="problem-{d}">{d}: {text}</li>' for d, text in reasons.items() if text]
    problems += [f"<li>The season: {escape(season_failure)}</li>"] * bool(season_failure)
    if problems:
        page.add_html(f"<h2>Failures</h2><ul>{''.join(problems)}</ul>")
    if season:
        names = [escape(path.name) for path in season_files(out)]
        links = ", ".join(f'<a href="season/{name}">{name}</a>' for name in names)
        page.add_html(f'<h2 id="season">All days together</h2><p>Files: {links}.</p>')
        page.add_notebook(season, absent=["kernel"])
    if sum("sonic.nc" in day.outputs for day in days) > 1:
        from lidarturb_kit.reports.campaign_comparison import add_comparison

        add_comparison(page, out, days)
    write_text(out / "index.html", page.html(title))
    return out / "index.html"


def _is_date(name: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])-[0-3]\d", name))


def _relink(path: Path, links: str) -> None:
    wanted = f"<nav>{links}</nav>"
    with path.open(encoding="utf-8", errors="replace") as report:
        found = _NAVIGATION.search(report.read(_NAVIGATION_WITHIN))
    if found and found[0] != wanted:
        write_text(path, path.read_text(encoding="utf-8").replace(found[0], wanted, 1))


def _legend(days: list[Outcome]) -> str:
    shown = {day.quicklook["name"]: day.quicklook["limits"] for day in days if day.quicklook}
    scales = "; ".join(
        f"{name} ({describe(name).label}) from {low:g} to {high:g} {printed_units(name)}"
        for name, (low, high) in shown.items()
    )
    return (
        "<p>Each picture runs from 00 to 24 UTC, and from the ground to the height given. Grey is "
        f"flagged. Blue to yellow is a logarithmic scale: {escape(scales)}.</p>"
    ) * bool(shown)


def _month(month: str, days: dict[str, Outcome], reports: set[str]) -> str:
    year, number = map(int, month.split("-"))
    rows = ["".join(f"<th>{name}</th>" for name in _WEEKDAYS)]
    for week in calendar.monthcalendar(year, number):
        dates = [f"{month}-{day:02d}" for day in week]
        rows.append(
            "".join(
                _cell(days[date], date in reports) if date in days else f"<td>{day or ''}</td>"
                for day, date in zip(week, dates, strict=True)
            )
        )
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<h2>{calendar.month_name[number]} {year}</h2><table class="calendar">{table}</table>'


def _cell(day: Outcome, has_report: bool) -> str:
    content, lines = f"<b>{day.date}</b>", []
    if look := day.quicklook:
        content += f'<img alt="{look["name"]}" src="data:image/png;base64,{look["png"]}">'
        reach = "" if look["top"] is None else f" to {look['top']} m"
        lines.append(f"{look['name']}{reach}, {percent(look['usable']).lower()} usable")
    if has_report:
        content = f'<a href="{day.date}/report.html">{content}</a>'
    lines += ["simulated"] * day.simulated
    if day.failure or day.shortfalls:
        state = "Failed" if day.failure else "Incomplete"
        kept = "; the earlier report is kept" * (has_report and bool(day.failure))
        lines.append(f'<a href="#problem-{day.date}">{state}</a>{kept}')
    marked = ' class="failed"' * bool(day.failure or day.shortfalls)
    return f"<td{marked}>{content}<div>{'<br>'.join(lines)}</div></td>"

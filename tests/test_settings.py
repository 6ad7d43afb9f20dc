import numpy as np
import pytest

from lidarturb_kit import load_settings
from lidarturb_kit.commands import gather
from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.reports.notebook import notebook_settings

TEXT = "title: Jülich\nlidar: data\nwind: 7.5\ndate: 2021-10-26\ninstrument:\n  prf_hz: 10000\n"


def saved(tmp_path, content):
    path = tmp_path / "site.yml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("  prf_hz", "\tPRF-Hz"),
        TEXT.replace("7.5", "7,5"),
        TEXT.replace("10000", "1e4"),
        TEXT.replace("2021-10-26", "26.10.2021"),
        TEXT.replace("2021-10-26", "26 Oct 2021"),
        TEXT.replace("2021-10-26", "20211026"),
        TEXT.replace("instrument:\n  ", "instrument."),
    ],
    ids=range(11),
)
def test_a_parameter_file_as_people_save_it(tmp_path, content):
    settings = load_settings(saved(tmp_path, content))
    assert (settings.title, settings.wind, settings.date) == ("Jülich", 7.5, "2021-10-26")
    assert settings.instrument.prf_hz == 10000
    assert settings.lidar == [tmp_path / "data"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("prf_hz", "prf_hs", r"line 6: unknown parameter .*Did you mean 'instrument.prf_hz'"),
        ("title", "pulse_duration", "Did you mean 'instrument.pulse_duration_ns'"),
        ("10000", "10,000", "line 6: instrument.prf_hz: .*10000 or 10.000"),
        ("10000", "nan", "instrument.prf_hz"),
        ("2021-10-26", "01/02/2021", "line 4: date: .*either way round"),
        ("7.5", "-3", "wind: .*above 0"),
        ("wind: 7.5", "window: 7min", "divide a day"),
        ("wind: 7.5", "window: 30", "with a unit"),
        ("wind: 7.5", "methods: [varaince]", "Did you mean 'variance'"),
        ("wind: 7.5", "title: again", "line 3: 'title' is given twice"),
        ("wind: 7.5", "wind: [", "not valid YAML"),
        ("wind: 7.5", "format_version: 99", "upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(SettingsError, match=message) as caught:
        load_settings(saved(tmp_path, TEXT.replace(old, new)))
    assert "site.yml" in str(caught.value)


@pytest.mark.parametrize(("title", "encoding"), [("Томск", "cp1251"), ("北京市", "gbk")])
def test_a_code_page_is_not_guessed(tmp_path, title, encoding):
    with pytest.raises(SettingsError, match="Save it as UTF-8"):
        load_settings(saved(tmp_path, f"title: {title}".encode(encoding)))


def test_a_key_with_no_value_keeps_its_default(tmp_path):
    assert load_settings(saved(tmp_path, "title:\nwindow:\ninstrument:\n")) == load_settings()


def test_options_win_over_assignments_and_those_over_the_file(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assignments = ["instrument.heading=12", "wind=3", "variance.lags=[1,5]", "title=12:30"]
    settings = gather([str(saved(tmp_path, TEXT))], assignments, {"wind": "wind.csv"})
    assert (settings.instrument.heading, settings.instrument.prf_hz) == (12, 10000)
    assert (settings.variance.lags, settings.title) == ((1, 5), "12:30")
    assert settings.wind == tmp_path / "here" / "wind.csv"


def test_a_last_day_is_whole_and_zones_become_utc():
    period = load_settings({"from": "2021-10-26T06:00+02:00", "to": "2021-10-27"}).period
    assert period == (np.datetime64("2021-10-26T04:00"), np.datetime64("2021-10-28"))


def test_notebook_parameters_go_through_the_same_model():
    namespace = {"In": ["# Parameters\nwindow = '10min'"], "window": "10min", "wind": print}
    assert notebook_settings(namespace).window_s == 600
    namespace |= {"In": ["# Parameters\nwindwo = '1h'"], "windwo": "1h"}
    with pytest.raises(SettingsError, match="Did you mean 'window'"):
        notebook_settings(namespace)

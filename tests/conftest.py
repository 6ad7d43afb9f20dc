import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def unavailable(reason):
    """Skip on a user's machine; in CI, what is missing is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test may reach a real archive, whatever example it runs."""
    send = requests.Session.send

    def guarded(session, request, **options):
        if urlsplit(request.url).hostname not in ("127.0.0.1", "localhost"):
            pytest.fail("a test asked for a host other than its own stand-in")
        return send(session, request, **options)

    monkeypatch.setattr(requests.Session, "send", guarded)


@pytest.fixture(scope="session")
def reused_kernel():
    from tests.reused_kernel import ReusedKernel

    yield (manager := ReusedKernel())
    manager.shutdown_kernel(now=True, for_good=True)


@pytest.fixture(scope="module", autouse=True)
def kernel_of_reports(request):
    """The tests of batches and of the demo start their kernels as a user's run does."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.stem not in ("test_batch", "test_demo"):
            manager = request.getfixturevalue("reused_kernel")
            patch.setattr("lidarturb_kit.reports.kernel._Manager", lambda: manager)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        unavailable("the real sample files are not in ../shared/data")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, from $CHROMIUM or the PATH."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        unavailable("Chromium is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu"])
        yield chromium
        chromium.close()

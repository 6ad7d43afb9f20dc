"""Requests with time limits and retries, whose errors never hold an address's query."""

import json
import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, TypeVar
from urllib.parse import quote_plus, urljoin, urlsplit

import requests
from pydantic import TypeAdapter, ValidationError

from lidarturb_kit.core.errors import LidarTurbError, SettingsError
from lidarturb_kit.version import __version__

PAUSES_S = (1, 4, 15)  # before each retry
MAX_PAUSE_S = 120  # whatever Retry-After asks for
MAX_REPLY_S = 3600
MAX_REPLY_BYTES = 2_000_000_000
MAX_DEAD_ENDS = 3  # in a row; the requests that remain would only wait as long

_PASSING = (408, 429, 500, 502, 503, 504)
_PAGE = re.compile(rb"(?i)\W*<(!doctype html|html)")
_LOGGERS = ("urllib3.connectionpool", "urllib3.connection")  # they log whole addresses
T = TypeVar("T")


class Fault(LidarTurbError):
    """One request failed. A ``passing`` fault is retried; a ``dead_end`` bodes ill for the next."""

    def __init__(
        self, text: str, *, passing: bool = False, dead_end: bool = False, status: int = 0
    ) -> None:
        super().__init__(text)
        self.passing, self.dead_end, self.status = passing, dead_end, status
        self.pause_s = 0


class Server:
    """An archive at ``url``, or at its ``usual`` address. A bare host takes the usual path."""

    def __init__(
        self, url: str | None, usual: str, timeout: float, token: str = "", check: str = "--url"
    ) -> None:
        url = usual if url is None else url.strip()
        if not (given := re.fullmatch(r"(?i)(https?://[^\s/?#@]+)(/[^\s?#]*)?", url)):
            raise SettingsError(f"--url: give a plain address with no query, such as {usual}")
        if not 0 < timeout <= MAX_REPLY_S:
            raise SettingsError(f"--timeout: give seconds above 0 and at most {MAX_REPLY_S}.")
        self.url = given[1] + ((given[2] or "").rstrip("/") or urlsplit(usual).path[:-1]) + "/"
        self._timeout, self._token, self._check, self._dead_ends = timeout, token, check, 0
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"lidarturb/{__version__}"

    @contextmanager
    def opened(self) -> Iterator["Server"]:
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(self._hide_in_log)
        try:
            yield self
        finally:
            self._session.close()
            for name in _LOGGERS:
                logging.getLogger(name).removeFilter(self._hide_in_log)

    def json(self, route: str, query: Mapping[str, Any], kind: Any) -> Any:
        """The reply, checked against the type ``kind``."""
        return checked(self.get(route, query, _parse), kind)

    def get(self, route: str, query: Mapping[str, Any], use: Callable[[Iterator[bytes]], T]) -> T:
        """What ``use`` makes of the reply's bytes. It may raise a `Fault` too."""
        if self._dead_ends >= MAX_DEAD_ENDS:
            raise LidarTurbError(f"Stopped: {self.url} failed {MAX_DEAD_ENDS} requests in a row.")
        for pause in (*PAUSES_S, None):
            try:
                result = self._once(route, query, use)
                self._dead_ends = 0
                return result
            except Fault as error:
                fault = error
            except (requests.RequestException, ValueError) as error:
                # Their text holds the address and so the token. Only their kind is passed on.
                fault = Fault(
                    f"no answer came from {self.url} ({type(error).__name__}). "
                    "Check the network, --url and --timeout",
                    passing=True,
                    dead_end=True,
                )
            if pause is None or not fault.passing:
                break
            time.sleep(min(max(pause, fault.pause_s), MAX_PAUSE_S))
        self._dead_ends = self._dead_ends + 1 if fault.dead_end else 0
        raise fault

    def _once(self, route: str, query: Mapping[str, Any], use: Callable[[Iterator[bytes]], T]) -> T:
        address = urljoin(self.url, route)
        with self._session.get(address, params=query, stream=True, timeout=self._timeout) as reply:
            chunks = _limited(reply.iter_content(1 << 16))
            head, status = next(chunks, b""), reply.status_code
            if status == 200 and not _PAGE.match(head):
                return use(chain([head], chunks))
            # Cloudnet's 503 for a file that it withholds is a policy, and will not pass.
            passing = status in _PASSING and b"not downloadable" not in head
            if is_page := bool(_PAGE.match(head)):
                said = f"an HTML page in place of data. Check {self._check}"
            else:
                said = printable(self._hidden(_reason(head) or str(reply.reason)))[:200].rstrip(".")
            fault = Fault(
                f"the server answered {status}: {said}",
                passing=passing,
                dead_end=status in (401, 429) or (is_page and use is _parse),
                status=0 if is_page else status,  # a proxy's 404 says nothing about the archive
            )
            asked = reply.headers.get("Retry-After", "")
            fault.pause_s = int(asked) if asked.isdecimal() else 0
            raise fault

    def _hidden(self, text: str) -> str:
        for form in (self._token, quote_plus(self._token)) if self._token else ():
            text = text.replace(form, "***")
        return text

    def _hide_in_log(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self._hidden(record.getMessage()), ()
        return True


def checked(value: Any, kind: Any) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
    where = ".".join(map(str, first["loc"])) or "as a whole"
    raise Fault(f"the reply is not of the known form ({where}: {first['msg']}). Check --url")


def printable(text: str) -> str:
    """A server's text on one line, with nothing that a terminal would act on."""
    return " ".join("".join(x if x.isprintable() else " " for x in text).split())


def _limited(chunks: Iterator[bytes]) -> Iterator[bytes]:
    size, deadline = 0, time.monotonic() + MAX_REPLY_S
    # The errors of requests are OSErrors, which a writer would take for its disk's.
    with suppress(requests.RequestException):
        for chunk in chunks:
            if (size := size + len(chunk)) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                raise Fault(f"the reply ran over {MAX_REPLY_BYTES / 1e9:g} GB or {MAX_REPLY_S} s")
            yield chunk
        return
    raise Fault("the reply broke off or stalled", passing=True)


def _parse(chunks: Iterator[bytes]) -> Any:
    try:
        return json.loads(b"".join(chunks))
    except (ValueError, RecursionError):
        raise Fault("the reply is cut or is not JSON", passing=True) from None


def _reason(body: bytes) -> str:
    try:
        errors = json.loads(body)["errors"]
        return errors if isinstance(errors, str) else "; ".join(errors)
    except (ValueError, LookupError, TypeError):
        return body.decode(errors="replace")

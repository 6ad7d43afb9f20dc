"""Cloudnet's and ARM's routes on loopback, with faults to order."""

import hashlib
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, quote, unquote, urlsplit

USER, TOKEN = "student", "5ec7e7+70ken"
PAGE = b"<!DOCTYPE html>\n<html><body>Please sign in</body></html>"
SITES = [
    {"id": id, "humanReadableName": name, "latitude": north, "longitude": east, "altitude": up}
    for id, name, north, east, up in (
        ("hill", "Hügel <b>", 47.07, 7.87, 921),
        ("ship", "A ship", None, None, None),
        ("radar-only", "No lidar", 1, 2, 3),
    )
]
RAW_KEYS = {"site", "date", "dateFrom", "dateTo", "instrument", "instrumentPid", "status"}
RAW_KEYS |= {"filename", "filenamePrefix", "filenameSuffix"}


def pid(lidar):
    return f"https://pid.invalid/{lidar}"


class Archive:
    def __init__(self):
        self.raw, self.content, self.arm, self.calibrations = [], {}, {}, {}
        self.requests, self.faults, self.url = [], [], ""
        self.closing = threading.Event()

    def add(self, name, content, date, lidar="A", site="hill", kind="halo-doppler-lidar", **more):
        uuid = f"00000000-0000-4000-8000-{len(self.raw):012d}"
        self.content[uuid] = content
        instrument = {"pid": pid(lidar), "name": f"Lidar {lidar}", "instrumentId": kind}
        record = {
            "uuid": uuid,
            "filename": name,
            "measurementDate": date,
            "size": str(len(content)),
            "checksum": hashlib.md5(content).hexdigest(),
            "status": "processed",
            "tags": [],
            "site": next(each for each in SITES if each["id"] == site),
            "instrument": instrument,
            "downloadUrl": f"{self.url}/api/download/raw/{uuid}/{quote(name, safe='')}",
        }
        self.raw.append(record | more)

    def fail(self, part, status, body=b"", times=99, **headers):
        """Answer so to addresses that hold ``part``. A status of None never answers."""
        self.faults.append([part, times, (status, body, headers)])

    def asked(self, part):
        return sum(part in address for address in self.requests)

    def answer(self, address):
        self.requests.append(address)
        for fault in self.faults:
            if fault[0] in address and fault[1]:
                fault[1] -= 1
                return fault[2]
        parts = urlsplit(address)
        route = self._cloudnet if parts.path.startswith("/api/") else self._arm
        status, body = route(parts.path, parse_qs(parts.query))
        return status, body if isinstance(body, bytes) else json.dumps(body).encode(), {}

    def _cloudnet(self, path, query):
        if path == "/api/sites":
            return 200, SITES
        if path == "/api/instrument-pids" and "includeSite" in query:
            lidars = {
                x["instrument"]["pid"]: x["instrument"]
                | {"siteId": x["site"]["id"], "instrument": {"id": x["instrument"]["instrumentId"]}}
                for x in self.raw
            }
            return 200, list(lidars.values())
        if path == "/api/calibration":
            steps = self.calibrations.get(query["instrumentPid"][0], {})
            if since := [date for date in steps if date <= query["date"][0]]:
                return 200, {"data": steps[max(since)]}
        if path == "/api/raw-files":
            if not query or set(query) - RAW_KEYS:
                return 400, {"status": 400, "errors": "Unknown query parameters"}
            if query["site"][0] not in [site["id"] for site in SITES]:
                return 400, {"status": 400, "errors": ["Invalid site"]}
            found = [
                x
                for x in self.raw
                if (x["site"]["id"], x["measurementDate"]) == (*query["site"], *query["date"])
                and x["instrument"]["instrumentId"] in query["instrument"]
                and x["filename"].startswith(query.get("filenamePrefix", [""])[0])
            ]
            return 200, sorted(found, key=lambda x: -int(x["size"]))
        for x in self.raw:
            is_it = unquote(path) == f"/api/download/raw/{x['uuid']}/{x['filename']}"
            if is_it and x["status"] != "created":
                return 200, self.content[x["uuid"]]
        return 404, {"status": 404, "errors": ["Not found"]}

    def _arm(self, path, query):
        if path == "/citationservice/citation/datastream":
            (name,), (first,), (last,) = query["id"], query["startDate"], query["endDate"]
            return 200, {"citation": f"Somebody. {name}, {first} to {last}."}
        if query.get("user") != [f"{USER}:{TOKEN}"]:
            return 200, PAGE
        if path == "/armlive/data/query":
            first, last = (query[end][0][:10].replace("-", "") for end in ("start", "end"))
            stream = query["ds"][0]
            names = [x for x in self.arm if stream in x and first <= x.split(".")[-3] <= last]
            size = sum(len(self.arm[name]) for name in names)
            return 200, {"status": "success", "files": names, "total_size": size}
        if path == "/armlive/data/saveData":
            return 200, self.arm[query["file"][0]]
        return 404, b""


@contextmanager
def serving():
    archive = Archive()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, headers = archive.answer(self.path)
            if status is None:
                archive.closing.wait()
                return
            with suppress(ConnectionError):
                self.send_response(status)
                for key, value in ({"Content_Length": len(body)} | headers).items():
                    self.send_header(key.replace("_", "-"), str(value))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        archive.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield archive
        finally:
            archive.closing.set()
            server.shutdown()

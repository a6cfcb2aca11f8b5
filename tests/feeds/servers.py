"""Outside services on loopback: one that answers as it is told, and an OpenADR 3 server."""

import json
import threading
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from openapi_schema_validator import OAS30Validator
from ruamel.yaml import YAML

from tests.support.processes import free_port
from tests.support.sites import DATA

SECRET = "s3cret-of-the-ven"
SCHEMAS = {"3.0": DATA / "feeds/openadr-3.0.1.yaml", "3.1": DATA / "feeds/openadr-3.1.0.yaml"}


class Server:
    """`answer` gives a status and a body, and perhaps headers. A body that is a generator is sent bit by bit."""

    def __init__(self, answer=None):
        self.port, self.asked, self._server = free_port(), [], None
        self.url = f"http://127.0.0.1:{self.port}"
        self.answer = answer or self.answer

    def start(self, tls=None):
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url, self.body = (
                    urlsplit(self.path),
                    self.rfile.read(int(self.headers["Content-Length"] or 0)),
                )
                self.path, self.query = (
                    url.path,
                    {key: values[0] for key, values in parse_qs(url.query).items()},
                )
                outer.asked.append(self)
                status, body, *headers = outer.answer(self)
                self.send_response(status)
                for header in headers:
                    self.send_header(*header)
                self.end_headers()
                with suppress(OSError):
                    for part in body if hasattr(body, "send") else [body]:
                        self.wfile.write(part if isinstance(part, bytes) else json.dumps(part).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
            self.url = f"https://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def close(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()


@cache
def _components(version):
    return YAML(typ="safe").load(SCHEMAS[version])["components"]


def conforming(version, name, value):
    """Against the official schemas, where they are beside the checkout."""
    if SCHEMAS[version].exists():
        OAS30Validator({"$ref": f"#/components/schemas/{name}", "components": _components(version)}).validate(
            value
        )
    return value


def interval(kind, *values, number=0, **period):
    return {"id": number, "payloads": [{"type": kind, "values": list(values)}]} | (
        {"intervalPeriod": period} if period else {}
    )


class Vtn(Server):
    def __init__(self, version):
        super().__init__()
        self.version, self.events, self.reports, self.tokens, self.failing = version, {}, [], [], None
        self.programs = {}
        self.filters_programs = False

    def add_program(self, program_id, name, descriptors=()):
        stamps = dict.fromkeys(("createdDateTime", "modificationDateTime"), "2026-07-01T00:00:00Z")
        program = {"id": program_id, "objectType": "PROGRAM", "programName": name} | stamps
        self.programs[program_id] = conforming(self.version, "program", program) | {
            "payloadDescriptors": list(descriptors)
        }

    def add(self, event_id, intervals, start=None, each="PT1H", **more):
        stamps = dict.fromkeys(("createdDateTime", "modificationDateTime"), "2026-07-01T00:00:00Z")
        event = (
            {"id": event_id, "objectType": "EVENT", "programID": "peak", "intervals": intervals}
            | stamps
            | more
        )
        event |= {"intervalPeriod": {"start": start, "duration": each}} if start else {}
        self.events[event_id] = conforming(self.version, "event", event)

    def answer(self, request):
        if self.failing and (failure := self.failing(request)):
            return failure
        if request.path == "/auth/server" and self.version == "3.1":
            return 200, conforming("3.1", "authServerInfo", {"tokenURL": f"{self.url}/elsewhere"})
        if request.path == ("/elsewhere" if self.version == "3.1" else "/auth/token"):
            form = parse_qs(request.body.decode())
            if form != {
                "grant_type": ["client_credentials"],
                "client_id": ["ven"],
                "client_secret": [SECRET],
            }:
                return 400, {"error": "invalid_client"}
            self.tokens.append(f"token-{len(self.asked)}")
            return 200, conforming(
                self.version,
                "clientCredentialResponse",
                {"access_token": self.tokens[-1], "token_type": "Bearer"},
            )
        if request.headers["Authorization"] not in [f"Bearer {token}" for token in self.tokens]:
            return 401, {}
        if request.path == "/reports":
            self.reports.append(json.loads(request.body))
            return 201, {}
        if request.path == "/events":
            skip, limit = (int(request.query[key]) for key in ("skip", "limit"))
            wanted = self.filters_programs and request.query.get("programID")
            events = [each for each in self.events.values() if not wanted or each["programID"] == wanted]
            return (200, events[skip : skip + limit]) if limit <= 50 else (400, {})
        if request.path == "/programs" and self.programs:
            return 200, list(self.programs.values())
        if program := self.programs.get(request.path.removeprefix("/programs/")):
            return 200, program
        event = self.events.get(request.path.removeprefix("/events/"))
        return (200, event) if event else (404, {})

"""Serve the page on loopback, to its own origin only.

Other pages in the same browser are kept out by the Host and Origin headers, and other users of the
machine by a random key in the address. Requests name no files: the page's own are read once, at the start.
"""

from __future__ import annotations

import json
import re
import secrets
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from rsftomo.errors import InputError, log

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")  # any port, since a tunnel may change it
_LONGEST_COMMAND = 1 << 18
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class PageServer(ThreadingHTTPServer):
    """Port 0 takes any free one. `answer` turns a command into its reply."""

    def __init__(self, answer: Callable[[dict[str, Any]], dict[str, Any]], port: int = 0) -> None:
        self.answer, self.key = answer, secrets.token_urlsafe(12)
        self.files = {path.name: path.read_bytes() for path in Path(__file__).parent.iterdir() if path.suffix in _TYPES}
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(f"port={port}: cannot be used ({error.strerror}); give another, or leave it out") from None

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.key}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(error := sys.exc_info()[1], ConnectionError):  # that is only a tab closing
            log.error("internal error, %r; please report it", error)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if (name := self._admitted()) is None:
            return
        name = name or "index.html"
        if name in self.server.files:
            self._send(HTTPStatus.OK, _TYPES[Path(name).suffix], self.server.files[name])
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        if (name := self._admitted()) is None:
            return
        length = self.headers.get("Content-Length", "")
        if name != "command" or self.headers.get_content_type() != "application/json":
            return self._refuse(HTTPStatus.BAD_REQUEST, "Only commands in JSON are taken.")
        if not re.fullmatch(r"[0-9]{1,9}", length) or int(length) > _LONGEST_COMMAND:
            return self._refuse(HTTPStatus.BAD_REQUEST, "The command is too long.")
        try:
            command = json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            command = None
        if not isinstance(command, dict):
            return self._refuse(HTTPStatus.BAD_REQUEST, "The command is not a JSON object.")
        self._send(HTTPStatus.OK, "application/json", json.dumps(self.server.answer(command)).encode())

    def _admitted(self) -> str | None:
        """The name asked for, or None once the request has been refused."""
        host, own = self.headers.get("Host", ""), f"http://{self.headers.get('Host')}"
        key, slash, name = self.path.partition("?")[0].removeprefix("/").partition("/")
        if not _LOOPBACK.fullmatch(host):
            self._refuse(HTTPStatus.FORBIDDEN, "This page is served to 127.0.0.1 only.")
        elif self.headers.get("Origin", own) != own or self.headers.get("Sec-Fetch-Site", "none").endswith("-site"):
            self._refuse(HTTPStatus.FORBIDDEN, "Requests from other pages are refused.")
        elif not (slash and secrets.compare_digest(key.encode(), self.server.key.encode())):
            self._refuse(HTTPStatus.FORBIDDEN, "Open the whole address that sfzonepick printed.")
        else:
            return name
        return None

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self.close_connection = True  # an unread body must not pass for the next request
        self._send(status, "text/plain", reason.encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Sliders make a hundred requests a second, so none is logged."""

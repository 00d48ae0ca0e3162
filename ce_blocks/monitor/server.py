"""The page's server. It listens on loopback, and each browser has a thread of its own to be slow in."""

import json
import logging
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any

from ce_blocks.errors import LinkError
from ce_blocks.monitor.history import History

USUAL_PORT = 8790

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_log = logging.getLogger("ce_blocks")


class Monitor(ThreadingHTTPServer):
    """With no ``port``, it takes the usual one, or any if that is busy."""

    allow_reuse_address = sys.platform != "win32"  # there it would let two servers take one port

    def __init__(self, port: int | None) -> None:
        super().__init__(("127.0.0.1", USUAL_PORT if port is None else port), _Handler, bind_and_activate=False)
        self._history = History()
        self._lock = threading.Lock()
        self._serving = False
        try:
            TCPServer.server_bind(self)  # HTTPServer's own would look this host's name up
        except OSError as error:
            if port is not None:
                self.server_close()
                raise LinkError(f"cannot serve on port {port}: {error.strerror}; choose another with --port") from None
            self.server_address = ("127.0.0.1", 0)
            TCPServer.server_bind(self)
        self.server_activate()

    def serve(self) -> None:
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        self._serving = True
        _log.info("live view at http://127.0.0.1:%d/", self.server_address[1])

    def take(self, snapshot: bytes) -> None:
        try:
            with self._lock:
                self._history.add(json.loads(snapshot, parse_constant=lambda _: None))
        except (ValueError, ArithmeticError, LookupError, TypeError, AttributeError, RecursionError) as error:
            _log.warning("the monitor refused a snapshot: %s", error)

    def state(self) -> bytes:
        with self._lock:
            return json.dumps(self._history.state()).encode()

    def handle_error(self, *_: Any) -> None:
        """A browser that went away."""

    def server_close(self) -> None:
        if self._serving:
            self.shutdown()
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Monitor
    timeout = 10

    def do_GET(self) -> None:
        # Any other name means that some web page has pointed its own at this machine.
        host, _, _ = self.headers.get("Host", "").partition(":")
        if host not in ("127.0.0.1", "localhost"):
            return self.send_error(403)
        if self.path == "/state":
            content = self.server.state()
            kind = "application/json"
        elif self.path in _FILES:
            name, kind = _FILES[self.path]
            content = Path(__file__).with_name(name).read_bytes()
        else:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_: Any) -> None:
        """Four requests a second are not news."""

"""A stand-in for a schema registry: the requests that confluent-kafka's clients make of one."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class StandIn(ThreadingHTTPServer):
    """It listens on 127.0.0.1. While `status` is set, it gives that for every request.

    It is its own token endpoint too, which answers with `token_status`.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas, self.status, self.credentials = [], None, None
        self.token_status = 200
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, schemas = self.rfile.read(int(self.headers["Content-Length"])), self.server.schemas
        if self.path == "/token":
            status, token = self.server.token_status, {"access_token": "t", "expires_in": 600}
            self._answer(status, token if status == 200 else {"error": "invalid_client"})
            return
        schemas.append(json.loads(body))
        self._answer(200, {"id": len(schemas), "guid": _guid(len(schemas))})

    def do_GET(self):
        server, path = self.server, urlsplit(self.path).path
        login = server.credentials and "Basic " + base64.b64encode(server.credentials).decode()
        if self.headers["Authorization"] == "Bearer t":
            login = "Bearer t"
        known = {"/schemas/types": ["AVRO", "JSON"]}
        for id, schema in enumerate(server.schemas, 1):
            known[f"/schemas/ids/{id}"] = known[f"/schemas/guids/{_guid(id)}"] = schema | {
                "guid": _guid(id)
            }
        if server.status == "silent":
            self.close_connection = True
        elif server.status or login != self.headers["Authorization"]:
            self._answer(server.status or 401, {"error_code": 0, "message": "no"})
        elif path in known:
            self._answer(200, known[path])
        else:
            # Like Apicurio, it has no page at all for a guid, or for an id of over 31 bits.
            kind, _, id = path.removeprefix("/schemas/").partition("/")
            code = 40403 if kind == "ids" and int(id) < 2**31 else 404
            self._answer(404, {"error_code": code, "message": "Schema not found"})

    def _answer(self, status, content):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


def _guid(id):
    return f"00000000-0000-0000-0000-{id:012d}"

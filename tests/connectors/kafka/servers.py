"""Small servers on loopback that stand before or beside the real ones."""

import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer


@contextmanager
def serving(server, key_and_certificate):
    if key_and_certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(key_and_certificate)
        server.socket = context.wrap_socket(server.socket, server_side=True)
    server.daemon_threads = True
    with server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@contextmanager
def https_server(answer, key_and_certificate):
    """`answer(request)` gives a status and a JSON value. Yields the server's URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, value = answer(self)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body := json.dumps(value).encode())))
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Handler), key_and_certificate) as address:
        yield f"https://{address}"


def kafka_server(answer, key_and_certificate=None):
    """`answer(key, version, request)` gives a response after its size, or None to hang up."""

    class Handler(StreamRequestHandler):
        def handle(self):
            while request := self.rfile.read(int.from_bytes(self.rfile.read(4))):
                response = answer(
                    int.from_bytes(request[:2]), int.from_bytes(request[2:4]), request
                )
                if response is None:
                    return
                self.wfile.write(len(response).to_bytes(4) + response)

    return serving(ThreadingTCPServer(("127.0.0.1", 0), Handler), key_and_certificate)

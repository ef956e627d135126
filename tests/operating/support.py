"""A web hook on loopback that can be made to fail, and short cuts through the operator's API."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.gateway.peer import until

MARKUP = '<img src=x onerror="alert(1)">'
STRICT = {"accept_unknown_tags": False}


class Hook:
    def __init__(self):
        self.taken, self.refused, self.fetched, self.status = [], 0, 0, 200
        self.answering = threading.Event()
        self.answering.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                notice = json.loads(self.rfile.read(int(self.headers["content-length"])))
                hook.answering.wait(30)
                if (status := hook.status) == 200:
                    hook.taken.append(notice | {"path": self.path})
                else:
                    hook.refused += 1
                self.send_response(status)
                self.end_headers()

            def do_GET(self):
                hook.fetched += 1
                self.send_response(hook.status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://{self.address}/SECRET-PATH"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    def saying(self, words):
        return [notice for notice in self.taken if words in notice["message"]]


async def wait_and_send(rig, seconds, step_s=5):
    """Let time pass, with each notice's delivery finished before the next step."""
    for _ in range(round(seconds / step_s)):
        await rig.wait(step_s, step_s)
        queues = rig.daemon.notifier._outbox.queues.values()
        await until(lambda queues=queues: not any(queue.sending for queue in queues))
    await rig.settle()


async def post(web, path, status=200, **payload):
    response = await web.post(path, json=payload)
    assert response.status_code == status, response.text
    return response.json()


def personal_route(driver):
    return "/api/personal/" + driver["link"].rpartition("/")[2]


def stored_bytes(rig):
    return b"".join(path.read_bytes() for path in (rig.folder / "state").iterdir())

"""`busgauge serve` in the background, and a client for it."""

import http.client
import json
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

from tests.support.program import PATIENCE_S, Process, wait_until


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    def json(self):
        return json.loads(self.text)


class Server(Process):
    """Listens on a free port of loopback. Close it when you are done."""

    def __init__(self, *arguments, **options):
        super().__init__("serve", *arguments, "--listen", "0", **options)
        self.url = self.read_line()
        parts = urlsplit(self.url)
        self.port = parts.port
        self.token = parts.fragment.removeprefix("token=")

    def request(self, method, path, headers=None, body=None, **query):
        """A parameter's name may end in an underscore, as from_ must."""
        query = urlencode({name.rstrip("_"): value for name, value in query.items()})
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        try:
            connection.request(method, f"{path}?{query}" if query else path, body, headers or {})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    def get(self, path, **query):
        return self.request("GET", path, **query)

    def post(self, path, status=200, **query):
        """Writes, with the token."""
        answer = self.request("POST", path, {"Authorization": f"Bearer {self.token}"}, **query)
        assert answer.status == status, answer.text
        return answer.json()

    def json(self, path, **query):
        answer = self.get(path, **query)
        assert answer.status == 200, answer.text
        return answer.json()

    def sensor(self, node):
        return next(s for s in self.json("/api/state")["sensors"] if s["node"] == node)

    def channel(self, node, name):
        return next(c for c in self.sensor(node)["channels"] if c["name"] == name)

    def wait_for(self, node, name, **members):
        """Until a channel has these members."""
        wait_until(
            lambda: all(self.channel(node, name).get(k) == v for k, v in members.items()),
            f"{name} to have {members}",
        )

    def wait_for_end(self):
        wait_until(lambda: all(s["ended"] for s in self.json("/api/state")["sources"]), "the end")

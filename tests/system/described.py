"""A daemon whose every answer is checked against schema/openapi.json, and raw ways to reach it."""
import contextlib
import hashlib
import http.client
import json
import re
import socket

import jsonschema
from conftest import ROOT
from daemon import PATIENCE_S, Daemon, Reply

PANEL = {"serial": "P1", "recipe": "isl24211"}
ROLES = ["viewer", "operator", "engineer"]


def secret(role):
    return f"secret-of-the-{role}"


TOKENS = [{"name": f"{role}-1", "role": role,
           "sha256": hashlib.sha256(secret(role).encode()).hexdigest()} for role in ROLES]


def forbid_undescribed_keys(node):
    """Clients must allow new keys, but here one that the description lacks is a fault."""
    if "properties" in node and "type" in node:
        node.setdefault("additionalProperties", False)
    return node


DESCRIPTION = json.loads((ROOT / "schema" / "openapi.json").read_text(),
                         object_hook=forbid_undescribed_keys)
OPERATIONS = {(method.upper(), path): operation
              for path, methods in DESCRIPTION["paths"].items()
              for method, operation in methods.items()}
RESOLVER = jsonschema.RefResolver.from_schema(DESCRIPTION)


def validate(value, schema):
    jsonschema.Draft202012Validator(schema, resolver=RESOLVER).validate(value)


def find_operation(method, target):
    path = (target if target.startswith("/") else f"/api/v1/{target}").partition("?")[0]
    return next((key for key in OPERATIONS if key[0] == method
                 and re.fullmatch(re.sub(r"{\w+}", "[^/]+", key[1]), path)), None)


def check_reply(key, reply):
    problem = DESCRIPTION["components"]["responses"]["Problem"]
    listed = OPERATIONS[key]["responses"].get(str(reply.status)) if key else None
    if not listed:
        unlisted = (400, 401, 403, 413, 414, 422, 503) if key else (400, 403, 404, 405, 414)
        assert reply.status in unlisted, (key, reply.status, reply.body)
    response = listed if listed and "$ref" not in listed else problem
    for name in response.get("headers", {}):
        assert name in reply.headers
    if "content" not in response:
        assert reply.body == b""
        return
    kind = reply.headers.get_content_type()
    schema = response["content"][kind]["schema"]
    validate(reply.json if kind.endswith("json") else reply.body.decode(), schema)
    if response is problem:
        assert reply.json["status"] == reply.status


def refusal(reply):
    return reply.status, reply.json["code"], reply.json.get("field")


class Described(Daemon):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.succeeded = set()

    def request(self, method, path, body=None, headers=None):
        reply = super().request(method, path, body, headers)
        key = find_operation(method, path)
        if method != "HEAD" and (key or reply.status >= 400):
            check_reply(key, reply)
        if reply.status < 300:
            self.succeeded.add(key)
        return reply

    def open_socket(self, data=b""):
        client = socket.create_connection((self.host, self.port), PATIENCE_S)
        client.sendall(data)
        return client

    def raw(self, data):
        with self.open_socket(data) as client:
            return read_reply(client)

    @contextlib.contextmanager
    def events(self):
        """An iterator over the stream's (name, data), subscribed once this is entered."""
        with contextlib.closing(self.connect()) as connection:
            response = self.send(connection, "GET", "events")
            assert response.headers.get_content_type() == "text/event-stream"
            yield read_events(response)
        self.succeeded.add(("GET", "/api/v1/events"))

    def metric(self, sample):
        lines = self.get("/metrics").body.decode().splitlines()
        return float(dict(line.rsplit(" ", 1) for line in lines)[f"vcomd_{sample}"])


def read_reply(client):
    with http.client.HTTPResponse(client) as response:
        response.begin()
        return Reply(response.status, response.headers, response.read())


def read_events(response):
    schemas = OPERATIONS["GET", "/api/v1/events"]["responses"]["200"]["x-events"]
    while line := response.readline():
        name = line.decode().removeprefix("event: ").strip()
        data = json.loads(response.readline().removeprefix(b"data: "))
        assert response.readline() == b"\n"
        validate(data, schemas[name])
        yield name, data


def head(line, *headers):
    """The bytes of a request up to its body."""
    return "\r\n".join([f"{line} HTTP/1.1", "Host: localhost", *headers, "", ""]).encode()

"""What a careless or hostile caller can send to a server of the tests' own."""

import base64
import io
import json
import socket
import zipfile

import openpyxl

from benchmarks.models import dispatch

KEY = "k" * 24


def start_with_many_faults(megabytes):
    problem = dispatch(3) | {"coupling": []}
    text = json.dumps({"type": "start_session", "problem": problem})
    return text.replace('"coupling": []', f'"coupling": [{"1," * (megabytes * 2**19)}1]').encode()


def endless_start(seed=0, size=20_000):
    """It takes minutes."""
    problem = dispatch(size) | {"name": f"endless {seed}"}
    problem["objectives"]["cost"] = {"minimize": "sum(units.b*p + sin(40*p))"}
    return {"type": "start_session", "problem": problem}


def upload(files):
    return {"files": {name: base64.b64encode(data).decode() for name, data in files.items()}}


def upload_of_a_wide_workbook(rows):
    """Each row ends in an empty cell in the last column that Excel has."""
    book, plain, wide = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [("a", "b"), *((k, 1) for k in range(rows))]:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(wide, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</row>", b'<c r="XFD1" s="0"/></row>'))
    problem = b'tables.t = "t.xlsx"\nvariables.x = {}\nobjectives.f.minimize = "sum(t.a)*x^2"'
    return upload({"p.toml": problem, "t.xlsx": wide.getvalue()})


def raw_request(server, method, path, body=b"", *, length=None, headers=()):
    """The socket, with the request sent and nothing read."""
    lines = [
        f"{method} {path} HTTP/1.1",
        "Host: 127.0.0.1",
        f"Content-Length: {length or len(body)}",
        *headers,
    ]
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    connection.sendall("\r\n".join([*lines, "", ""]).encode() + body)
    return connection

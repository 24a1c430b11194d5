"""Files that hold no table and no model are called what they are."""

import base64
import json

import pytest

from ispot.web.intake import understand
from ispot_protocol.errors import IspotError


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("plan.toml", b"", "is empty"),
        ("cars.csv", b"\r\n", "is empty"),
        ("cars.png", b"\x89PNG\r\n\x1a\n\0\0", "is a picture"),
        ("scan", b"\xff\xd8\xff\xe0\0\x10JFIF", "is a picture"),
        ("offers.pdf", b"%PDF-1.4\n1 0 obj\n<<>>\n", "is a PDF document"),
        ("Offers.DOCX", b"PK\x03\x04", "is a document"),
        ("report.html", b"<!doctype html>\n<p>a, b</p>\n", "is a web page.*JSON report"),
    ],
)
def test_the_error_names_the_kind_of_file(name, data, cause):
    with pytest.raises(IspotError, match=f"{name}: {cause}"):
        understand(json.dumps({"files": {name: base64.b64encode(data).decode()}}).encode())

"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import ispot_clients
import ispot_protocol
import ispot_service
from ispot.cli.arguments import parse
from ispot_clients.blackbox.program.search_file import read_search_file
from ispot_protocol import Options
from tests.support.servers import ispot

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "protocol" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These wait for a person, never end, or need the reader's own files. Other tests run their like.
ONLY_PARSED = re.compile(r"ispot (run|pick|share|serve|report|plan|committee|search)|plan\.toml|network\.mps")


def blocks(language):
    return [
        block
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.split()[1])
def test_python_examples(code, server, tmp_path):
    code = code.replace("ws://127.0.0.1:8765", server.url)
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "{'" in done.stdout


def test_problem_files(tmp_path):
    for text in blocks("toml"):
        (tmp_path / "example.toml").write_text(text)
        if text.startswith("command ="):
            assert read_search_file(tmp_path / "example.toml", {}).variables
        else:
            assert ispot("simulate", tmp_path / "example.toml").returncode == 0


def test_commands(tmp_path):
    for number, block in enumerate(blocks("sh")):
        (folder := tmp_path / str(number)).mkdir()
        for line in (line for line in block.splitlines() if line.startswith("ispot ")):
            if not (words := shlex.split(line, comments=True)[1:]):
                continue  # plain `ispot` needs a terminal, which test_front_page.py gives it
            assert parse(words).handler
            assert ONLY_PARSED.search(line) or ispot(*words, cwd=folder).returncode == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower(), anchor


def test_every_public_name_and_option_is_documented():
    api, method = ((ROOT / "docs" / name).read_text() for name in ("python.md", "method.md"))
    public = [name for package in (ispot_clients, ispot_protocol, ispot_service) for name in package.__all__]
    assert [name for name in public if f"{name}`" not in api] == []
    assert [name for name in Options.model_fields if f"`{name}`" not in method] == []

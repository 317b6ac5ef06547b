"""Runs the ``sh`` and ``python`` examples of each page in order, in a folder that holds only its ``own_files``."""

import re
import shlex
import textwrap
import webbrowser
from pathlib import Path

import pytest

from peakjury.workspace.window import Window
from tests import own_files
from tests.workspace.conftest import Tab

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
SETUP = re.compile(r"(python3?|py) run\.py|(python3? -m |uv )?pip |git clone |cd ")
"""Lines of the README that install the project or run these tests."""


def examples(page):
    """Return the language, first line number and code of each example."""
    text = page.read_text(encoding="utf-8")
    return [
        (found[2], text.count("\n", 0, found.start(3)) + 1, textwrap.dedent(found[3]))
        for found in FENCE.finditer(text)
        if found[2] in ("sh", "python")
    ]


def name(page):
    return page.name


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(webbrowser, "open", lambda _: None)
    monkeypatch.setattr(Window, "wait", lambda window: Tab(window).load())
    if page.name in own_files.BY_PAGE:
        own_files.BY_PAGE[page.name]()
    variables = {"__name__": "__main__"}
    for language, line, code in examples(page):
        if language == "python":
            exec(compile("\n" * (line - 1) + code, str(page), "exec"), variables)
            continue
        for command in code.replace("\\\n", " ").splitlines():
            words = shlex.split(command, comments=True)
            if not words or (page.name == "README.md" and SETUP.match(command)):
                continue
            assert words[0] == "peakjury", f"{page.name}, line {line}: put {command!r} in a text block"
            # A shell would expand the wildcards.
            expanded = [sorted(Path().glob(word)) or [word] if "*" in word else [word] for word in words[1:]]
            outcome = cli(*(argument for matches in expanded for argument in matches))
            assert outcome.status == 0, f"{page.name}, line {line}: {command}\n{outcome.err}"


@pytest.mark.parametrize("page", [page for page in PAGES if page.name in own_files.BY_PAGE], ids=name)
def test_no_command_of_the_first_pages_is_left_unrun(page):
    blocks = FENCE.finditer(page.read_text(encoding="utf-8"))
    assert [found[3] for found in blocks if found[2] != "sh" and found[3].startswith("peakjury ")] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_within_the_project_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []

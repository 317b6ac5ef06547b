"""The cache of compiled kernels, tried on a tiny package in processes of its own."""

import ast
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import peakjury
from peakjury.core.numerics import kernel_cache, kernel_sources

PACKAGE = Path(peakjury.__file__).parent
PATIENCE_S = 120
KERNEL = "from peakjury.core.numerics.jit import kernel\n"
MODULES = {
    "constants": "BASE = 10\n",
    "helpers": "from tiny.constants import BASE\ndef doubled():\n    return 2 * BASE\n",
    "callee": KERNEL + "from tiny.helpers import doubled\nSTEP = doubled()\n@kernel\ndef inner(x):\n return x + STEP\n",
    "plain": "def unrelated():\n    return 1\n",
    "caller": KERNEL
    + "from tiny.callee import (\n    inner as renamed,\n)\nfrom tiny.plain import unrelated\n"
    + "@kernel\ndef outer(x):\n    return renamed(x)\n"
    + "@kernel\ndef apart(x):\n    return x + x\n"
    + "def python():\n    return unrelated()\n",
}
PROLOGUE = """
import json, os, pathlib, sys
from tiny.caller import apart, outer
def report(*values):
    compiled = [each.__name__ for each in (outer, apart) if each.stats.cache_misses]
    print(json.dumps([list(values), compiled]), flush=True)
"""
BOTH = "report(outer(1), apart(1))"
BEFORE_WRITING = """
replace = os.replace
def replace_later(source, target):
    if str(target).endswith({ending!r}):
        {action}
    replace(source, target)
os.replace = replace_later
"""


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.cache = folder / "cache" / "peakjury-kernels"
        (folder / "tiny").mkdir()
        for name, text in MODULES.items():
            (folder / "tiny" / f"{name}.py").write_text(text)

    def edit(self, module, old, new):
        (self.folder / "tiny" / f"{module}.py").write_text(MODULES[module].replace(old, new))

    def start(self, script):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(self.cache.parent), "PYTHONPATH": str(PACKAGE.parent)}
        command = [sys.executable, "-B", "-c", PROLOGUE + script]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=self.folder, env=variables, stdin=pipe, stdout=pipe, text=True)

    def run(self, script=BOTH):
        return outcome(self.start(script))

    def folders(self):
        return set(self.cache.glob("*-*"))


def outcome(process):
    """Return the values that it reported, and the kernels that it had to compile."""
    try:
        printed = process.communicate(timeout=PATIENCE_S)[0]
    finally:
        process.kill()
    assert process.returncode == 0
    return tuple(json.loads(printed))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_an_edit_recompiles_what_draws_on_it_and_outdated_folders_go(project):
    assert project.run() == ([21, 2], ["outer", "apart"])
    project.edit("plain", "1", "2")
    assert project.run() == ([21, 2], [])
    forgotten = project.cache / "renamed-kernel"
    forgotten.mkdir()
    os.utime(forgotten, (0, 0))
    project.edit("callee", "x + STEP", "x - STEP")
    assert project.run() == ([-19, 2], ["outer"])
    project.edit("constants", "10", "50")
    assert project.run() == ([-99, 2], ["outer"])
    assert len(project.folders()) == 3


def test_code_that_was_edited_after_its_import_is_not_cached_as_the_new(project):
    (project.folder / "tiny" / "late.py").write_text(
        KERNEL + "from tiny.plain import unrelated\nONE = unrelated()\n@kernel\ndef late():\n    return ONE\n"
    )
    edit = "pathlib.Path('tiny/plain.py').write_text('def unrelated():\\n    return 2\\n')\n"
    use = "from tiny.late import late; report(late())"
    assert project.run(edit + use)[0] == [1]
    assert project.run(use)[0] == [2]


def test_a_damaged_cache_heals(project):
    project.run()
    (index,) = project.cache.rglob("*outer*.nbi")
    index.write_bytes(b"")
    (code,) = project.cache.rglob("*apart*.nbc")
    flipped = bytearray(code.read_bytes())
    flipped[len(flipped) // 4] ^= 1
    code.write_bytes(flipped)
    (project.cache / "lock").write_text("rubbish")
    assert project.run() == ([21, 2], ["outer", "apart"])
    assert project.run() == ([21, 2], [])


def test_processes_that_save_at_once_keep_each_signatures_code(project):
    """Each dawdles after reading the index, so that without a lock both would take the same file."""
    dawdle = BEFORE_WRITING.format(ending=".nbi", action="import time; time.sleep(0.5)")
    ready = "outer(1); print(flush=True); input()\n"
    processes = [project.start(f"{ready}{dawdle}report(apart({x}))") for x in (1, 0.25)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert [outcome(process)[0] for process in processes] == [[2], [0.5]]
    for x in (1, 0.25):
        assert project.run(f"report(apart({x}))") == ([2 * x], [])


def test_a_process_killed_while_it_saves_leaves_no_lock_and_no_half_entry(project):
    stall = BEFORE_WRITING.format(ending=".nbc", action="print(flush=True); input()")
    with project.start(stall + "apart(1)") as process:
        assert process.stdout.readline()
        process.kill()
    assert project.run("report(apart(1))") == ([2], ["apart"])
    assert not list(project.cache.rglob("*.tmp*"))


def test_a_full_disk_costs_only_the_cache(project):
    full = BEFORE_WRITING.format(ending=".nbc", action="raise OSError(28, 'No space left on device')")
    assert project.run(full + BOTH) == ([21, 2], ["outer", "apart"])


def test_a_users_own_numba_code_keeps_its_cache_folder(project):
    (project.folder / "own.py").write_text("import numba\n@numba.njit(cache=True)\ndef own(x):\n    return x\n")
    (value, folder), _ = project.run("from own import own; report(own(1), own.stats.cache_path)")
    assert (value, Path(folder).parent) == (1, project.cache.parent)


def twice(x):
    return 2 * x


def test_the_first_writable_folder_is_taken_and_none_is_needed(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(kernel_cache, "_root", kernel_cache._root.__wrapped__)
    monkeypatch.setattr(kernel_cache, "_candidates", lambda: [tmp_path / "file", tmp_path / "second"])
    assert Path(kernel_cache.cached_njit(twice, {}).stats.cache_path).is_relative_to(tmp_path / "second")
    monkeypatch.setattr(kernel_cache, "_candidates", lambda: [tmp_path / "file"])
    uncached = kernel_cache.cached_njit(twice, {})
    assert (uncached(2), uncached.stats.cache_path) == (4, None)


def test_a_folder_that_only_looks_writable_is_tried_once(tmp_path, monkeypatch):
    """Under an access list of Windows', ``tempfile`` would try two thousand million names."""
    open_plainly = os.open
    refused = []

    def open_unless_shut(path, *rest, **options):
        if Path(path).is_relative_to(tmp_path / "shut"):
            refused.append(path)
            assert len(refused) == 1
            raise PermissionError(13, "Access is denied")
        return open_plainly(path, *rest, **options)

    monkeypatch.setattr(os, "open", open_unless_shut)
    monkeypatch.setattr(kernel_cache, "_root", kernel_cache._root.__wrapped__)
    monkeypatch.setattr(kernel_cache, "_candidates", lambda: [tmp_path / "shut", tmp_path / "second"])
    assert Path(kernel_cache.cached_njit(twice, {}).stats.cache_path).is_relative_to(tmp_path / "second")
    assert refused


def test_every_import_that_a_kernel_uses_is_among_its_sources():
    """Python's own parser checks the quick reading, and that no module imports in a way that it would miss."""
    checked = 0
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        nodes = list(ast.walk(ast.parse(text)))
        froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        assert not any(node.level for node in froms), path
        if "\n@kernel" not in text:
            continue
        assert "import peakjury" not in text, path
        homes = {name.asname or name.name: node.module for node in froms for name in node.names}
        module = importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        for name, each in vars(module).items():
            if is_jitted(each) and name not in homes:
                used = {homes.get(word, "") for word in each.py_func.__code__.co_names}
                own = {home for home in used if home.startswith("peakjury")}
                assert own <= kernel_sources.sources(module.__name__, name), name
                checked += 1
    assert checked > 100

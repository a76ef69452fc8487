"""Run the examples and the code in the README and the docs, and check the site's structure."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import nexcp_stream as nx
from nexcp_stream.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = sorted(ROOT.glob("docs/reference/*.md"))
# The Kafka tests run the examples that need a broker. Spark is too large to install for a test.
EXAMPLES = [
    path for path in sorted(ROOT.glob("examples/*.py")) if not re.search("kafka|spark", path.name)
]
# A block that needs a broker is marked `sh` or `python3`, and is not run here.
BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = r"(?m)^\$ ((?:.*\\\n)*.*)"

# Runs one page's blocks in order, in one namespace.
RUNNER = """
import doctest, re, subprocess, sys, types

page = sys.modules["page"] = types.ModuleType("page")
for kind, code in {blocks!r}:
    if kind == "python":
        exec(code, vars(page))
    elif kind == "pycon":
        test = doctest.DocTestParser().get_doctest(code, {{}}, "page", "page", 0)
        test.globs = vars(page)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
        assert not runner.run(test, clear_globs=False).failed
    else:
        commands = "\\n".join(re.findall({command!r}, code))
        sys.stdout.flush()
        subprocess.run(["bash", "-euc", commands], check=True, stderr=subprocess.STDOUT)
"""


def run(arguments, folder):
    """Run Python in `folder`, with this checkout as the package and as the `nexcp` command."""
    command = folder / "bin" / "nexcp"
    command.parent.mkdir()
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m nexcp_stream "$@"\n')
    command.chmod(0o755)
    path = os.pathsep.join(
        [str(command.parent), str(Path(sys.executable).parent), os.environ["PATH"]]
    )
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_each_example_runs(example, tmp_path):
    assert run([example], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_each_block_runs_and_prints_what_the_page_shows(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    printed = run(["-c", RUNNER.format(blocks=blocks, command=COMMAND)], tmp_path).splitlines()

    shown = [re.sub(COMMAND, "", code) for kind, code in blocks if kind == "console"]
    if shown:  # A `text` block then shows what a command prints.
        shown += re.findall(r"(?ms)^```text\n(.*?)^```$", text)
    for block in shown:
        rest = iter(printed)  # A page may leave lines out, but keeps their order.
        for line in filter(None, block.splitlines()):
            assert line in rest, "\n".join([f"{line!r} is not among these lines:", *printed])


@pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda path: path.name)
def test_each_link_leads_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readmes_commands_are_ones_that_a_page_runs():
    readme, *pages = (path.read_text(encoding="utf-8") for path in PAGES)
    ran = re.sub(r"\\\n *", "", "".join(pages))
    commands = re.findall(r"^nexcp .*", readme, re.MULTILINE)
    assert commands
    for command in commands:
        assert f"\n$ {command}" in ran


def test_the_navigation_lists_each_page_once():
    def listed(entry):
        if isinstance(entry, str):
            return [ROOT / "docs" / entry]
        parts = entry.values() if isinstance(entry, dict) else entry
        return [path for part in parts for path in listed(part)]

    navigation = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    assert sorted(listed(navigation)) == sorted(ROOT.glob("docs/**/*.md"))


def test_the_reference_has_each_public_name_and_command():
    text = "".join(path.read_text(encoding="utf-8") for path in REFERENCE)
    assert sorted(re.findall(r"^::: nexcp_stream\.(\w+)", text, re.MULTILINE)) == sorted(nx.__all__)
    assert sorted(re.findall(r"<!-- nexcp (\w+) --help -->", text)) == sorted(main.commands)

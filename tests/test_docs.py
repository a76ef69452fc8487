"""Run the examples, and the code in the README and the docs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The Kafka tests run the examples that need a broker.
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if "kafka" not in path.name]
BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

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
        commands = "\\n".join(re.findall(r"^\\$ ((?:.*\\\\\\n)*.*)", code, re.MULTILINE))
        subprocess.run(["bash", "-euc", commands], check=True)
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


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_each_example_runs(example, tmp_path):
    assert run([example], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_each_block_runs_and_each_link_leads_somewhere(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    run(["-c", RUNNER.format(blocks=BLOCK.findall(text))], tmp_path)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []

"""Give the site what lies outside `docs/`: the README, linked source files, and each `--help`.

The pages link to files as they lie in the repository, so that the links work there too.
"""

import posixpath
import re
from pathlib import Path

import click
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from nexcp_stream.cli.main import main

ROOT = Path(__file__).parent.parent
HOME = "index.md"
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
HELP = re.compile(r"^<!-- nexcp (\w+) --help -->$", re.MULTILINE)
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page for each file or folder outside `docs/` that a page links to."""
    linked = {
        _target(link, _source(page.src_uri))
        for page in files.documentation_pages()
        for link in LINK.findall(_read(_source(page.src_uri)))
    }
    for path in sorted(linked):
        if _address(path).startswith("source/"):
            shown = {"content": _listing(path), "inclusion": InclusionLevel.NOT_IN_NAV}
            files.append(File.generated(config, _address(path), **shown))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point the links at the site's own pages, and fill in the commands' help."""
    address = page.file.src_uri
    if page.file.generated_by:
        return markdown

    def moved(link: re.Match[str]) -> str:
        target = _address(_target(link[0], _source(address)))
        return posixpath.relpath(target, posixpath.dirname(address) or ".")

    return HELP.sub(lambda marker: _help(marker[1]), LINK.sub(moved, _read(_source(address))))


def _source(address: str) -> str:
    """Return the path in the repository of the text of a page."""
    return "README.md" if address == HOME else f"docs/{address}"


def _address(path: str) -> str:
    """Return the place on the site of a path in the repository."""
    if path == "README.md":
        return HOME
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def _target(link: str, source: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _read(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")


def _listing(path: str) -> str:
    """Return a page that shows a file, or each file of a folder."""
    parts = [f"# `{path}`"]
    is_folder = (ROOT / path).is_dir()
    for file in sorted((ROOT / path).glob("*.*")) if is_folder else [ROOT / path]:
        if is_folder:
            parts.append(f"## `{file.name}`")
        language = LANGUAGES.get(file.suffix, "text")
        parts.append(f"````{language}\n{file.read_text(encoding='utf-8')}````")
    return "\n\n".join(parts)


def _help(name: str) -> str:
    parent = click.Context(main, info_name="nexcp", terminal_width=96, **main.context_settings)
    return f"```text\n{click.Context(main.commands[name], parent, name).get_help()}\n```"

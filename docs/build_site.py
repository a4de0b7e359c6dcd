"""Build the manual as a static site in build/site, with Zensical. Any warning is an error.

The pages are plain Markdown whose links work in a clone. They are copied to build/manual, together
with the API reference and the files outside docs/ that they link to.
"""

import ast
import posixpath
import re
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import tomli_w

ROOT = Path(__file__).resolve().parents[1]
DOCS, BUILD = ROOT / "docs", ROOT / "build"
TOP_PAGES = {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}
PARTS = {
    "learning": "Learning from data",
    "runs": "Runs and results",
    "problem": "Problems, losses and streams",
    "network": "Networks",
    "algorithms": "Methods",
    "evaluation": "Measures and optima",
    "experiments": "Experiments",
    "privacy": "Privacy",
    "nodes": "Live nodes",
    "runtime": "MPI and the runtime",
    "testing": "Checking a method",
    "data": "Data and schemas",
    "base": "Errors and basic types",
}
"""The reference has a page for each package that defines a public name."""
LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
CODE = re.compile(r"(^```.*?^```|`[^`\n]*`)", re.DOTALL | re.MULTILINE)


def public_names():
    """Return each package's public names, with the paths of their definitions."""
    found = defaultdict(dict, {package: {} for package in PARTS})
    for line in ast.parse((ROOT / "src/regretless/__init__.pyi").read_text()).body:
        for name in line.names if isinstance(line, ast.ImportFrom) else ():
            package = line.module.partition(".")[0]
            found[package][name.asname] = f"regretless.{line.module}.{name.name}"
    return {package: names for package, names in found.items() if names}


def reference():
    """Return the pages of the API reference, and a table of all names."""
    pages, table = {}, ["\n## All names\n", "| Page | Names |", "|---|---|"]
    for package, names in public_names().items():
        title, page = PARTS.get(package, package.capitalize()), f"reference/{package}.md"
        pages[page] = "\n\n".join([f"# {title}", *(f"::: {path}" for path in names.values())])
        links = ", ".join(f"[`{name}`][{path}]" for name, path in names.items())
        table.append(f"| [{title}]({page}) | {links} |")
    return pages, "\n".join(table)


def source_page(path):
    files = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    parts = [f"# `{path.relative_to(ROOT).as_posix()}`"]
    for file in files:
        parts += [f"## `{file.name}`"] if path.is_dir() else []
        parts.append(f"````{file.suffix[1:]}\n{file.read_text().rstrip()}\n````")
    return "\n\n".join(parts)


def place_in_site(path):
    if path in TOP_PAGES:
        return TOP_PAGES[path]
    if path.is_relative_to(DOCS) and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def relinked(page):
    """Return a page with links that work in the site, and pages for the source that it links to."""
    here, pages = place_in_site(page), {}

    def in_site(link):
        target = (page.parent / link[0]).resolve()
        if not target.exists():
            sys.exit(f"{page.relative_to(ROOT)} links to {link[0]}, which does not exist")
        place = place_in_site(target)
        if place.startswith("source/"):
            pages[place] = source_page(target)
        return posixpath.relpath(place, posixpath.dirname(here) or ".")

    parts = CODE.split(page.read_text())
    parts[::2] = [LINK.sub(in_site, prose) for prose in parts[::2]]
    return pages | {here: "".join(parts)}


def navigation(wanted, pages):
    """Fill the sections with the pages that exist. Those that no section lists go under "More"."""
    sections = {title: list(listed) for entry in wanted for title, listed in entry.items()}
    sections["API reference"] += [page for page in pages if page.startswith("reference/")]
    known = {"index.md", *(page for listed in sections.values() for page in listed)}
    sections["More"] = [page for page in pages if page not in known and "source/" not in page]
    present = {title: [p for p in listed if p in pages] for title, listed in sections.items()}
    return [{"Home": "index.md"}, *({title: each} for title, each in present.items() if each)]


def main():
    pages, table = reference()
    for page in (*filter(Path.exists, TOP_PAGES), *sorted(DOCS.rglob("*.md"))):
        pages |= relinked(page)
    pages["reference.md"] += table
    for folder in ("manual", "site"):
        shutil.rmtree(BUILD / folder, ignore_errors=True)
    left_out = shutil.ignore_patterns("*.py", "__pycache__", "site.toml")
    shutil.copytree(DOCS, BUILD / "manual", ignore=left_out)
    for name, text in pages.items():
        (BUILD / "manual" / name).parent.mkdir(parents=True, exist_ok=True)
        (BUILD / "manual" / name).write_text(text)
    config = tomllib.loads((DOCS / "site.toml").read_text())
    config["project"]["nav"] = navigation(config["project"]["nav"], pages)
    (BUILD / "zensical.toml").write_text(tomli_w.dumps(config))
    build = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    sys.exit(subprocess.run(build, cwd=BUILD).returncode)


if __name__ == "__main__":
    main()

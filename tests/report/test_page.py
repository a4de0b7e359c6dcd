import html
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from regretless.base.errors import InputError
from regretless.report import document as d
from regretless.report import write_document, write_page

NAME = '"><b class="injected">北京</b><script>document.title=1</script>' + "W" * 60
GRAPH = d.Graph([(0, 1)], 2)

# The report has no script of its own, so a second page frames it at a phone's width and measures.
PROBE = """<iframe src="report.html" style="width: 360px; height: 640px; border: 0"></iframe>
<script>
onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({
    width: page.documentElement.scrollWidth,
    images: all("img").map((each) => [each.naturalWidth, each.width, each.alt]),
    scrolling: all(".scroll").map((each) => each.scrollWidth > each.clientWidth),
    injected: all("script, .injected").length,
    texts: ["title", "h1", "li", "dt"].map((tag) => all(tag)[0].textContent),
  });
};
</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory, make_document):
    path = tmp_path_factory.mktemp("page") / "report.html"
    write_page(make_document(NAME), path)
    return path


def measure_in_chromium(folder):
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("there is no chromium on PATH")
    probe = folder / "probe.html"
    probe.write_text(PROBE, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--hide-scrollbars",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [chromium, *flags, "--dump-dom", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    return json.loads(html.unescape(re.search("<body>(.*)</body>", dom.stdout, re.DOTALL)[1]))


def test_the_page_reads_on_a_phone_and_names_stay_text(page):
    found = measure_in_chromium(page.parent)
    assert found["width"] == 360
    assert found["scrolling"] == [True]
    assert len(found["images"]) == 8
    for natural_width, shown_width, alt in found["images"]:
        assert natural_width > 0
        assert shown_width > 0.8 * natural_width  # Its text is shrunk by little.
        assert alt
    assert found["injected"] == 0
    assert found["texts"] == [f"Learning from {NAME}"] * 2 + [NAME, "Rows"]


def test_the_page_needs_nothing_else(page):
    source = page.read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(\w*)', source)) == {"data"}
    assert not re.search(r"<script|<b |url\(|@import", source)


def test_the_same_document_gives_the_same_page(page, make_document, tmp_path):
    write_page(make_document(NAME), tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == page.read_bytes()


def test_a_document_is_a_page_and_its_figures(tmp_path):
    document = d.Document("T", "L", [d.Section("S", [d.Figure("net", "C", [GRAPH])])])
    assert write_document(document, tmp_path) == tmp_path / "report.html"
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert written == {"report.html", "figures/net.png", "figures/net.pdf"}


def test_figures_that_would_overwrite_each_other_are_refused(tmp_path):
    figures = [d.Figure(name, "", [GRAPH]) for name in ("a b", "A/b")]
    with pytest.raises(InputError, match="2 figures would be saved as 'a-b'"):
        write_document(d.Document("T", "L", [d.Section("S", figures)]), tmp_path)
    assert not list(tmp_path.iterdir())


def test_describing_needs_no_matplotlib_and_drawing_no_pyplot_or_jax():
    code = """
import sys
from regretless.report.document import Graph
assert "matplotlib" not in sys.modules
from regretless.report.figures import panel_svg
panel_svg(Graph([], 1))
assert not {"matplotlib.pyplot", "jax"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)

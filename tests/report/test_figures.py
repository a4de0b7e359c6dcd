from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.report import document as d
from regretless.report import save_figure
from regretless.report.curves import thin
from regretless.report.figures import panel_svg
from regretless.report.style import house_style

pytestmark = pytest.mark.filterwarnings("error")

LONG = "Wanshouxigong 北京市朝阳区 " * 12


def lines(*series, **settings):
    return d.Lines(series, x_label="x", y_label="y", **settings)


def words(panel):
    return [each.text for each in ElementTree.fromstring(panel_svg(panel)).findall(".//{*}text")]


@pytest.mark.parametrize("name", ["_private", r"$\frac{$", "$5 to $6", "北京", "<b>&"])
def test_a_label_is_shown_as_typed(name):
    assert words(lines(d.Series(name, [1, 2], [1, 2]), title=name)).count(name) == 2


def test_a_control_character_does_not_break_the_image():
    assert "a\ufffdb" in words(lines(d.Series("a\x00b", [1, 2], [1, 2])))


@pytest.mark.parametrize("scale", ["linear", "log", "symlog"])
def test_awkward_values_draw_without_a_warning(scale):
    diverging = [1, 1e100, 1e308, np.inf, np.nan]
    for y in ([], [3], [0, 0], [2, 2], [-1, 1], [np.nan] * 3, diverging, [1e-320, 1]):
        x = np.arange(len(y))
        series = d.Series("a", x, y, low=np.subtract(y, 2), high=y), d.Series("b", x, [y, y])
        panel = lines(*series, x_scale=scale, y_scale=scale, references=[d.Reference("r", 0)])
        assert {"x", "y"} <= set(words(panel))


@pytest.mark.parametrize(
    "panel",
    [
        lines(title="t"),
        d.Scores([], label="t"),
        d.Scores([d.Score("t", np.nan), d.Score("b", -np.inf, low=-np.inf, high=0)], label="r"),
        d.Bars([], [], y_label="t"),
        d.Bars(["a", "b"], [d.BarGroup("t", [np.nan, 2])], y_label="y", y_scale="log"),
        d.Points([d.PointGroup("t", [np.inf], [1])], x_label="x", y_label="y"),
        d.Images(np.zeros((1, 2, 2)), title="t"),
        d.Graph([], 1, names=["t"], values=[np.nan]),
        d.Graph([(0, 0), (0, 1), (1, 0)], 2, names=["t", "u"], values=[1, 1], directed=True),
    ],
)
def test_degenerate_panels_draw_without_a_warning(panel):
    assert "t" in words(panel)


def test_a_log_scale_admits_to_what_it_leaves_out():
    curves = {"a": [0, 2], "b": [-1, 2], "c": [1, 0]}
    panel = lines(*(d.Series(name, [1, 2], y) for name, y in curves.items()), y_scale="log")
    assert {"a", "b (≤ 0 not shown)", "c (≤ 0 not shown)"} <= set(words(panel))


def test_a_huge_negative_score_is_printed_but_does_not_squash_the_axis():
    panel = d.Scores([d.Score("a", -3e9, low=-4e10, high=0.5), d.Score("b", 0.88)], label="R²")
    assert {"−3×10⁹", "agents: −4×10¹⁰ to 0.5000", "0.8800", "−1", "1"} <= set(words(panel))


def test_a_huge_graph_is_drawn_in_part_and_says_so():
    agents = np.arange(100_000)
    ring = d.Graph(np.column_stack([agents, np.roll(agents, 1)]), len(agents))
    assert words(ring) == ["Shown: 400 of 100,000 agents"]


def test_long_labels_stay_inside_the_figure_and_legends_off_the_data(make_document):
    crowd = lines(*(d.Series(f"{LONG}{n}", [0, 1], [0, n]) for n in range(30)), title=LONG)
    panels = [panel for figure in make_document(LONG).figures for panel in figure.panels]
    for panel in [crowd, *panels]:
        with house_style():
            drawing = d.Figure("", "", [panel]).draw()
            ink, ax = drawing.get_tightbbox(), drawing.axes[0]
            assert np.all(ink.min >= -0.02)
            assert np.all(ink.max <= drawing.get_size_inches() + 0.02)
            assert ax.bbox.height > 1.4 * drawing.dpi
            if ax.get_legend():
                assert ax.get_legend().get_window_extent().y1 < ax.xaxis.get_tightbbox().y0


def test_thinning_keeps_spikes_ends_and_gaps():
    x, y = np.arange(1e6), np.zeros(10**6)
    y[[123_457, 654_321]] = 9, -9
    y[800_000:900_000] = np.nan
    (kept,) = thin(x, y[None], 400)
    assert len(kept) < 1000
    assert {0, 123_457, 654_321, 999_999} <= set(kept)
    assert np.isnan(y[kept]).any()


def test_thinning_on_a_log_axis_keeps_the_early_rounds():
    x = np.arange(1e5)
    assert set(range(20)) <= set(thin(x, x[None], 400, log_x=True)[0])


def test_files_are_the_same_whatever_the_date_and_the_callers_settings(tmp_path, monkeypatch):
    images = np.arange(32.0).reshape(2, 4, 4)
    figure = d.Figure("f", "", [lines(d.Series("北京", [1, 2], [1, 2])), d.Images(images)])
    first = [path.read_bytes() for path in save_figure(figure, tmp_path)]
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1000")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        assert [path.read_bytes() for path in save_figure(figure, tmp_path)] == first
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert [content[:4] for content in first] == [b"\x89PNG", b"%PDF"]
    assert np.array_equal(images.ravel(), np.arange(32))


def test_a_figures_name_cannot_lead_out_of_the_folder(tmp_path):
    paths = save_figure(d.Figure("../a/b", "", [lines()]), tmp_path / "out")
    assert paths == [tmp_path / "out" / "a-b.png", tmp_path / "out" / "a-b.pdf"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: d.Series("a", [1, 2], [1]), "a y per x"),
        (lambda: d.Series("a", [1], [1], low=[0]), "both a low and a high"),
        (lambda: d.PointGroup("a", [1, 2], [1]), "one y per x"),
        (lambda: d.Bars(["a"], [d.BarGroup("g", [1, 2])], y_label="y"), "per category"),
        (lambda: d.Images(np.zeros((4, 64))), "count, height, width"),
        (lambda: d.Graph([(0, 3)], 3), "0 to 2"),
        (lambda: d.Graph([], 3, names=["a"]), "for each"),
        (lambda: d.Figure("a", "", []), "at least one panel"),
        (lambda: d.Table(["a"], [[1, 2]]), "row 1 has 2 cells"),
    ],
)
def test_mismatched_shapes_are_refused_when_described(build, message):
    with pytest.raises(InputError, match=message):
        build()

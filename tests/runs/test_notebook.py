"""Results as figures, frames and HTML."""

import matplotlib.figure
import numpy as np
import pytest

import regretless as rl
from tests.support import least_squares

PROBLEM = least_squares(4, 30)


def own_loss(x):
    return np.abs(x).sum() ** 6


@pytest.fixture(scope="module")
def result():
    return rl.run(PROBLEM, rl.graphs.ring(4), rl.GradientDescent(), measures=["regret", own_loss])


@pytest.fixture(scope="module")
def results():
    methods = {r"$\eta$ small": rl.GradientDescent(0.01), "<b>big": rl.GradientDescent(0.2)}
    problems = {"easy": PROBLEM, "other": least_squares(4, 30, seed=1)}
    experiment = rl.Experiment(problems, rl.graphs.ring(4), methods, measures=["regret", own_loss])
    return rl.run_experiment(experiment)


def test_frames_hold_the_curves(result):
    frame, regret = result.to_frame(), result.curves["regret"]
    np.testing.assert_array_equal(frame["regret_max"], regret.max(axis=1))
    np.testing.assert_allclose(frame["regret"], result.curves["network_regret"])
    third = result.to_frame(per_agent=True).filter(agent=2)
    np.testing.assert_array_equal(third["regret"], regret[:, 2])
    np.testing.assert_array_equal(third["bytes_sent"], result.curves["bytes_sent"])


def test_a_plot_shows_the_curves_and_displays_inline(result):
    figure = result.plot(["regret", "own_loss"], against="bytes_sent", x_scale="linear")
    curves = result.curves
    for ax, y in zip(
        figure.axes, (curves["network_regret"] / curves["round"], curves["own_loss"]), strict=True
    ):
        np.testing.assert_allclose(ax.lines[0].get_xydata()[1:], np.c_[curves["bytes_sent"], y][1:])
        assert ax.get_xscale() == "linear"
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    with pytest.raises(rl.InputError, match="ask for it"):
        result.plot("loss")


def test_runs_add_up_on_the_users_axes(result):
    figure = matplotlib.figure.Figure()
    ax = figure.subplots()
    ax.plot([1, 30], [1, 1], label="mine")
    assert result.plot(ax=ax, label="a") is figure
    result.plot(ax=ax, label="b")
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["mine", "a", "b"]
    assert ax.lines[1].get_color() != ax.lines[2].get_color()
    with pytest.raises(rl.InputError, match="2 panel"):
        result.plot(["regret", "own_loss"], ax=ax)


def test_panels_share_a_legend_and_a_range_and_tex_is_asked_for(results):
    shared = results.plot("regret", share_legend=True, share_y=True, tex=True)
    apart = results.plot("regret")
    (legend,) = shared.legends
    assert [each.get_parse_math() for each in legend.get_texts()] == [True, True]
    assert not apart.axes[0].get_legend().get_texts()[0].get_parse_math()
    assert shared.axes[0].get_ylim() == shared.axes[1].get_ylim()
    assert apart.axes[0].get_ylim() != apart.axes[1].get_ylim()


def test_an_own_measure_is_drawn_whole_and_undivided(results):
    panel = rl.curve_figure(results, "own_loss", against="bytes_sent").panels[0]
    np.testing.assert_allclose(panel.series[1].y, results.outcomes[1].curves["own_loss"][0])


def test_bad_tex_is_named(result):
    with pytest.raises(rl.InputError, match="not valid TeX"):
        result.plot(label=r"$\nosuch$", tex=True)


def test_html_shows_last_values_and_keeps_text_as_text(result, results):
    assert f">{result.messages}<" in result._repr_html_()
    assert "&lt;b&gt;big" in results._repr_html_()
    assert "<b>" not in results._repr_html_()

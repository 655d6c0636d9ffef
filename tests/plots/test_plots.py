import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import bayesrel as br
from tests.helpers import NASTY, PUBLISHED, saved, weibull

CASES = [
    ("probability", "life", {}),
    ("probability", "degradation", {}),
    ("reliability", "mixture", {}),
    ("hazard", "covariate_weibull", {"given": {"repairs": [0, 2]}}),
    ("intervals", "covariate_weibull", {"reliability": 0.95, "mission": 10, "conditional": True}),
    ("strips", "competing_risks", {}),
    ("prior_posterior", "covariate_weibull", {}),
    ("prior_posterior", "two_scale", {"parameter": "tau"}),
    ("cost_rate", "competing_risks", {"planned": 1, "unplanned": 5}),
    ("predictive_check", "two_scale", {}),
    ("causes", "mixture", {}),
    ("incidence", "competing_risks", {}),
    ("contours", "two_scale", {"threshold": 0.22, "fleet": {"cycles": 1000, "hours": 7000}}),
    ("surface", "two_scale", {}),
    ("paths", "degradation", {"unit": 3, "characteristic": "right"}),
    ("dependence", "degradation", {}),
]


def axes():
    return Figure().add_subplot()


@pytest.mark.parametrize(("name", "kind", "options"), CASES)
def test_each_plot_draws_with_labelled_axes(name, kind, options):
    ax = getattr(br.plot, name)(saved(kind), **options)
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_a_weibull_is_straight_on_its_paper_with_its_shape_for_slope():
    ax = axes()
    assert br.plot.probability(weibull(), ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert y[y < 3] == pytest.approx(2.5 * np.log(x / 1000)[y < 3])


def test_a_drawn_contour_lies_at_its_level():
    line = br.plot.contours(PUBLISHED, 0.5, ax=axes()).lines[0]
    cycles, hours = line.get_xydata()[20]
    assert PUBLISHED.reliability({"cycles": cycles, "hours": hours}).item() == pytest.approx(0.5)


def test_the_fan_runs_through_the_expected_failures():
    result = br.forecast(weibull(), [100] * 50, horizon=[400, 200])
    assert br.plot.forecast(result, ax=axes()).lines[0].get_ydata() == pytest.approx(
        [0, *result["expected"].values[::-1]]
    )


def test_users_text_stays_text():
    names = [*NASTY, "_hidden"]
    ax = br.plot.causes(
        br.CompetingRisks().fixed({name: {"scale": 9, "shape": 2} for name in names}), ax=axes()
    )
    ax.figure.draw_without_rendering()
    assert [text.get_text().replace("\\$", "$").strip() for text in ax.get_legend().get_texts()][:5] == names


@pytest.mark.parametrize("level", [0.9995, 0.9999999])
def test_a_requirement_near_1_is_told_from_it_in_the_legend_and_the_ticks(level):
    ax = br.plot.intervals(weibull(), reliability=level, ax=axes())
    ax.figure.draw_without_rendering()
    assert f"requirement, {level}" in ax.get_legend_handles_labels()[1]
    ticks = [float(label.get_text()) for label in ax.get_yticklabels()]
    assert ticks == pytest.approx(ax.get_yticks(), abs=1e-12)

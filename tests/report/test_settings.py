"""The worst setting of the covariates is never the one that goes unshown."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.decisions.questions import Question, usual_questions
from bayesrel.report import figures
from bayesrel.report.page import fit_page
from tests.helpers import NASTY, read, saved

B10 = (-np.log(0.9)) ** 0.5


def pooled(scales):
    """Weibulls of shape 2, with these scales by supplier."""
    values = {"scale": 1, "shape": 2}
    values["scale_offset"] = {name: np.log(scale) for name, scale in scales.items()}
    return br.Life(pool={"scale": "supplier"}).fixed(values, time_unit="hours")


SIX = pooled(dict.fromkeys("ABCDE", 700) | {"F": 100})
TWENTY = pooled({f"S{k}": 2100 - 100 * k for k in range(1, 21)})


def estimated(model, effect, **columns):
    """Every setting has the same 20 quantiles of a Weibull, times its effect."""
    lives = 1000 * np.sqrt(-np.log(1 - (np.arange(20) + 0.5) / 20))
    table = pd.MultiIndex.from_product([*columns.values(), lives], names=[*columns, "hours"]).to_frame()
    return model.estimate(read(table.assign(hours=table["hours"] * effect(table), failed=1)))


def by_site_and_supplier():
    return estimated(
        br.Life(covariates={"scale": ["site", "supplier"]}),
        lambda t: np.where(t["supplier"] == "F", 1 / 7, 1) * np.where(t["site"] == "south", 0.8, 1),
        site=["north", "south"],
        supplier=list("ABCDEF"),
    )


def draw(name, fit, **options):
    ax = Figure().add_subplot(projection="3d" if name == "surface" else None)
    getattr(br.plot, name)(fit, ax=ax, **options).figure.draw_without_rendering()
    return ax, " ".join((ax.get_title("left") + ax.get_title()).split()), ax.get_legend_handles_labels()[1]


def text(fit, *questions):
    page = fit_page(fit, [q.put(fit) for q in questions], title="", sensitivity=False)
    return html.unescape(re.sub("<[^>]*>", " ", page))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("probability", {}),
        ("reliability", {}),
        ("hazard", {}),
        ("intervals", {"reliability": 0.9}),
        ("cost_rate", {"planned": 1, "unplanned": 5}),
    ],
)
def test_plots_show_six_suppliers_and_the_worst_of_twenty(name, options):
    def shown(labels):
        return [re.match(r"supplier = (\w+)", label)[1] for label in labels if "supplier" in label]

    assert sorted(shown(draw(name, SIX, **options)[2])) == list("ABCDEF")
    _, title, labels = draw(name, TWENTY, **options)
    assert shown(labels) == [f"S{k}" for k in range(20, 12, -1)]
    assert "8 shortest-lived of 20 values of supplier" in title
    assert f"B10 life of {900 * B10:.0f} to {2000 * B10:.0f} hours" in title


def test_the_usual_answers_lead_with_the_worst_and_speak_of_the_rest():
    lines = usual_questions(TWENTY)[0].put(TWENTY).sentences
    assert re.match(f"With supplier = S20: .* every {np.floor(1e4 * B10) / 100} hours", lines[0])
    assert "8 shortest-lived of 20" in lines[-1]


def test_the_covariate_that_matters_most_is_varied_at_the_worst_of_the_other():
    fit = by_site_and_supplier()
    _, title, labels = draw("reliability", fit)
    assert (labels[0], "site = south" in title) == ("supplier = F", True)
    by_site = usual_questions(fit)[-1].put(fit).result["median"].sel(reliability=0.9)
    assert by_site.sel(site=["north", "south"]).values == pytest.approx(B10 * np.r_[1000, 800] / 7, rel=0.05)


def test_the_harshest_of_a_few_test_conditions_is_shown():
    model = br.Life(covariates={"scale": "load"})
    fit = estimated(model, lambda t: np.exp(-t["load"] / 3), load=[1, 2, 3, 4, 5])
    assert "load = 5" in draw("hazard", fit)[2]


def test_strips_vary_what_their_parameter_depends_on():
    model = br.Life(covariates={"scale": "load", "shape": "repairs"})
    fit = model.fixed({"scale": np.arange(90, 110), "shape": 2, "scale_effect": -2, "shape_effect": 0.1})
    assert draw("strips", fit, parameter="scale")[0].get_ylabel() == "load"
    assert draw("strips", fit, parameter="shape")[0].get_ylabel() == "repairs"


PART = {"scale": 1000, "shape": 2, "scale_offset": {"A": 0, "B": -2, "C": 0.1}}
SURFACE = br.TwoScale(pool={"scale": "supplier"}, likelihood="paired").fixed(
    {"left": PART, "right": PART, "theta": 2}
)
CAUSES = br.CompetingRisks(pool={"scale": "supplier"}).fixed({"wear": PART, "crack": PART})


@pytest.mark.parametrize("name", ["contours", "surface", "dependence", "causes", "incidence"])
def test_a_plot_of_one_setting_takes_the_worst_and_says_so(name):
    fit = CAUSES if name in ("causes", "incidence") else SURFACE
    assert "supplier = B, the shortest-lived" in draw(name, fit)[1]


def test_sentences_that_are_cut_start_from_the_shortest_lived():
    def named(result):
        return re.findall(r"With supplier = (\w+)", result.attrs["sentence"])

    given = {"supplier": list("ABCDEF")}
    assert named(br.maintenance_interval(SIX, reliability=0.9, given=given)) == list("ABCDEF")
    assert named(br.maintenance_interval(SIX, reliability=[0.9, 0.8, 0.7], given=given)) == list(
        "FFFAAABBBCCC"
    )
    usage = {"left": [10, 20, 30, 40, 50], "right": 10}
    assert named(br.risk(SURFACE, usage, below=0.9, given={"supplier": list("ABC")}))[:6] == list("BBBBBA")


def test_a_long_question_keeps_its_worst_rows_and_its_picture():
    asked = {"reliability": [0.9, 0.5], "given": {"Supplier": [f"S{k}" for k in range(1, 21)]}}
    question = Question("maintenance_interval", asked)
    page = text(TWENTY, question)
    assert re.search(rf"0\.5\s+S20\s+{np.floor(1e4 * np.log(2) ** 0.5) / 100}", page)
    assert "24 of 40 rows, from the shortest-lived" in page
    (picture,) = figures.of_answer(TWENTY, question.put(TWENTY), [])
    assert re.search("first reliability.*8 shortest-lived of 20", picture.caption)


def test_a_question_that_leaves_a_covariate_out_is_still_reported():
    model = br.Life(covariates={"scale": ["repairs", "load"]})
    fit = model.fixed({"scale": np.arange(90, 110), "shape": 2, "scale_effect": {"repairs": -1, "load": -1}})
    assert "Effect of repairs" in text(fit, Question("repair_effect", {"given": {"load": list(range(30))}}))


def test_columns_left_out_of_the_sample_are_named():
    fit = br.Life().estimate(read({"hours": [3, 5, 9], "failed": 1} | dict.fromkeys("abcdefg", "x")))
    assert "Columns not shown: g" in text(fit)


def test_thinned_paths_and_fleets_keep_the_worst_and_say_so(monkeypatch):
    ages = np.r_[5, 900, np.full(2000, 5)]
    ax, _, labels = draw("contours", SURFACE, fleet={"left": ages, "right": ages})
    assert (labels, ax.lines[-1].get_xdata().max()) == (["fleet (1 in 2)"], 900)

    monkeypatch.setattr("bayesrel.plot.degradation._MOST_PATHS", 9)
    fit = saved("degradation")
    lives = fit.posterior["unit_life"].copy()
    lives[{"unit": 5}] /= 10
    ax, _, labels = draw("paths", fit.with_posterior(fit.posterior.assign(unit_life=lives)))
    assert labels[0].startswith("readings of 9 of 10 units")
    assert any(
        np.array_equal(line.get_ydata(), fit.records.value[fit.records.unit == 5, 0]) for line in ax.lines
    )


def test_users_text_in_a_title_stays_text():
    fit = pooled({NASTY[3]: 100, "B": 200})
    assert NASTY[3] in draw("hazard", fit, given={"supplier": NASTY[3]})[1].replace("\\$", "$")

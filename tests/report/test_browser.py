"""The report in a real browser."""

import json
import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import bayesrel as br
from bayesrel.decisions.questions import ASKS, Question, usual_questions
from bayesrel.report.controls import arguments_at, controls_of
from bayesrel.report.page import fit_page
from benchmarks import simulated
from tests.helpers import KINDS, saved

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = "gpu quic background-networking component-update sync"
NAMES = "</script><b>", "=1+1", "$$x$$"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None and not os.environ.get("CI"), reason="needs Chromium"),
]


@contextmanager
def opened(file, **options):
    """At a phone's width. Nothing may be asked for, or go wrong, while it is open."""
    with sync_playwright() as tool:
        browser = tool.chromium.launch(
            executable_path=CHROMIUM, args=[f"--disable-{x}" for x in QUIET.split()]
        )
        page, faults = browser.new_page(viewport={"width": 360, "height": 740}, **options), []
        page.on("pageerror", faults.append)
        page.on(
            "console",
            lambda m: (
                m.type in ("error", "warning")
                and "willReadFrequently" not in m.text
                and faults.append(m.text)
            ),
        )
        page.on(
            "request",
            lambda request: request.url.startswith(("data:", file.as_uri())) or faults.append(request.url),
        )
        page.goto(file.as_uri())
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert faults == []


@pytest.mark.parametrize("kind", [*KINDS, "repairable", "accelerated", "gamma_process", "average", "system"])
def test_each_control_gives_pythons_answer(kind, tmp_path):
    fit = saved(kind)
    answers = [question.put(fit) for question in usual_questions(fit)]
    (file := tmp_path / "a.html").write_text(fit_page(fit, answers, title=kind, sensitivity=False))
    assert file.stat().st_size < 5e6
    with opened(file) as page:
        moved = 0
        for section, answer in zip(page.locator("section").all(), answers, strict=True):
            controls = controls_of(fit, answer)
            places = [control.asked for control in controls]
            for k, (select, control) in enumerate(
                zip(section.locator("select").all(), controls, strict=True)
            ):
                step, moved = 1 if control.asked == 0 else -1, moved + 1
                select.press("ArrowDown" if step > 0 else "ArrowUp")
                places[k] += step
                fresh = Question(answer.question.ask, arguments_at(answer, controls, places)).put(fit)
                assert section.locator(".answer p").all_text_contents() == fresh.sentences
                cautions = {
                    text.removeprefix("Caution. ") for text in section.locator(".caution").all_text_contents()
                }
                assert cautions == set(fresh.cautions) - set(fit.warnings())
                figures = fresh.result[(*ASKS[answer.question.ask].headline, "risk")[0]]
                if figures.ndim < 2 and not {"unit", "horizon"} & set(figures.dims):
                    points = json.loads(section.locator(".live").get_attribute("data-points"))
                    assert [point[1] for point in points] == pytest.approx(np.ravel(figures))
                section.locator(".live canvas").first.wait_for()
        assert moved >= 1


def test_at_a_risk_of_one_per_cent(tmp_path):
    fit, file = saved("spline"), tmp_path / "a.html"
    br.write_report(fit, file, sensitivity=False)
    with opened(file, java_script_enabled=False) as page:
        assert not page.locator("select:visible").count()
        assert "at a risk of 5%" in page.locator("section").first.inner_text()
        assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 6
    with opened(file) as page:
        page.get_by_label("Accepted risk").select_option("1%")
        shown, exact = float(page.locator("section td").first.inner_text()), np.quantile(fit.life(0.9), 0.01)
        assert 0.9 * exact < shown <= exact
        page.emulate_media(media="print")
        assert page.locator(".live:visible").count() == 1


def test_users_names_stay_text(cli, tmp_path):
    table = simulated.weibull(0, 90).assign(**{NAMES[0]: NAMES * 30})
    table.to_csv("log.csv", index=False)
    study = (
        f"title = '{NAMES[0]}'\ndata = "
        f"{{file = 'log.csv', time = 'hours', status = 'failed'}}\nmodel.covariates = '{NAMES[0]}'\n"
    )
    question = f"[[questions]]\nask = 'life'\nreliability = 0.9\ngiven = {{'{NAMES[0]}' = '{NAMES[1]}'}}"
    (tmp_path / "study.toml").write_text(f"{study}report.sensitivity = false\n{question}")
    assert cli("run", "study.toml")[0] == 0
    with opened(tmp_path / "results" / "report.html") as page:
        page.get_by_label(NAMES[0]).select_option(label=NAMES[0])
        assert (page.locator("h1").inner_text(), page.locator("b").count()) == (NAMES[0], 0)
        assert sorted(page.locator("select").last.locator("option").all_text_contents()) == sorted(NAMES)


def test_parts_are_ranked_sorted_searched_and_opened(cli, tmp_path):
    simulated.parts(0, 3).replace(
        {"part": dict(zip(["P0000", "P0001", "P0002"], NAMES, strict=True))}
    ).to_csv("log.csv", index=False)
    questions = (
        "[[questions]]\nask = 'life'\nreliability = 0.9\n[[questions]]\nask = 'risk'\ntime = 600\nbelow = 0.7"
    )
    (tmp_path / "study.toml").write_text(
        f"by = 'part'\ndata = {{file = 'log.csv', time = 'hours', status = 'failed'}}\n{questions}"
    )
    assert cli("run", "study.toml")[0] == 0
    summary = pd.read_excel(tmp_path / "results" / "answers.xlsx", header=2, index_col=0)
    with opened(tmp_path / "results" / "report.html") as page:
        names = page.locator("#parts > tbody:visible > tr:first-child > td:first-child")
        assert names.all_text_contents() == list(
            summary["2. risk"].sort_values(ascending=False, kind="stable").index
        )
        page.get_by_role("button", name="Life").press("Enter")
        assert names.all_text_contents() == list(summary["1. life"].sort_values().index)
        page.get_by_label("Search").fill("</scr")
        assert names.all_text_contents() == [NAMES[0]]
        page.locator("summary:visible").press("Enter")
        assert "The risk that reliability at 600 hours" in page.locator("details[open]").inner_text()

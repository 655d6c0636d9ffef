import html
import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

import bayesrel as br
from benchmarks import simulated
from tests.helpers import KINDS, NASTY, PUBLISHED, saved

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
SECTIONS = [
    "Answers",
    "What was read",
    "The fit against the data",
    "The point estimate beside the posterior",
    "How much the priors matter",
    "Diagnostics",
    "To reproduce this",
]
# The page is framed at a phone's width, because a headless window cannot be that narrow.
PHONE = """<iframe src="{}" style="width: 360px; border: 0" onload="
const page = this.contentDocument;
document.body.textContent = JSON.stringify({{
  width: page.documentElement.scrollWidth, title: page.querySelector('h1').textContent,
  scripts: page.scripts.length,
  images: [...page.images].map(image => image.naturalWidth), text: page.body.textContent}})"></iframe>"""


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_has_a_whole_self_contained_page(kind, tmp_path):
    br.write_report(saved(kind), tmp_path / "a.html", sensitivity=False)
    page = (tmp_path / "a.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == SECTIONS
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}
    assert len(page) < 3e6


def test_a_fit_from_stated_values_claims_no_assurance(tmp_path):
    br.write_report(PUBLISHED, tmp_path / "a.html")
    assert "no assurance level applies" in (tmp_path / "a.html").read_text()


@pytest.fixture
def hostile(cli, tmp_path):
    table = simulated.modules(0, 200, blank=0).replace({"cause": dict(zip("ABC", NASTY, strict=False))})
    table.rename(columns={"hours": "<b>@age"}).to_csv("log.csv", index=False)
    (tmp_path / "study.toml").write_text(
        f"title = '{NASTY[0]}'\ndata = "
        f"{{file = 'log.csv', time = '<b>@age', status = 'failed', cause = 'cause'}}\nmodel.kind = "
        "'competing_risks'\nfit.method = 'mle'\n[[questions]]\nask = 'forecast'\nhorizon = 100"
    )
    status, output, _ = cli("run", "study.toml")
    assert status == 0
    assert all(text in output for text in NASTY[:3])
    return tmp_path / "results"


def test_markup_and_formulas_stay_text(hostile):
    assert not re.search("<script|<b>", (hostile / "report.html").read_text())
    assert set(pd.read_csv(hostile / "1-forecast-2.csv")["cause"]) == {NASTY[0], "'=1+1", "FAN/LPC"}
    assert set(json.loads((hostile / "answers.json").read_text())["answers"][0]["coords"]["cause"]) == set(
        NASTY[:3]
    )


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None and not os.environ.get("CI"), reason="needs Chromium")
def test_the_page_fits_a_phone_and_prints(hostile, tmp_path):
    def browse(*arguments):
        flags = (
            "headless disable-gpu disable-quic no-first-run disable-background-networking "
            "disable-component-update"
        )
        flags += " disable-sync allow-file-access-from-files" + " no-sandbox" * (
            getattr(os, "geteuid", lambda: 1)() == 0
        )
        command = [
            CHROMIUM,
            *(f"--{flag}" for flag in flags.split()),
            f"--user-data-dir={tmp_path / 'profile'}",
            *arguments,
        ]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout

    (hostile / "phone.html").write_text(PHONE.format("report.html"))
    dom = browse("--dump-dom", (hostile / "phone.html").as_uri())
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert (seen["title"], seen["scripts"]) == (NASTY[0], 0)
    assert seen["width"] <= 360
    assert min(seen["images"]) > 0
    assert "<b>@age" in seen["text"]
    browse(f"--print-to-pdf={tmp_path / 'a.pdf'}", (hostile / "report.html").as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) <= 6

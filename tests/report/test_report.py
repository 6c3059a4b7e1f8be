import math
import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from qbdlib import report
from qbdlib.papers import Claim, Verdict


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    for module in ("_text", "_figures"):
        monkeypatch.setattr(
            f"qbdlib.report.{module}.display", lambda bundle, **_: bundles.append(bundle)
        )
    return bundles


def download(bundle):
    return unquote(re.search(r'href="data:text/csv;charset=utf-8,([^"]*)"', bundle["text/html"])[1])


def test_a_figure_comes_with_its_caption_and_its_numbers(shown):
    frame = pd.DataFrame({"n": [1.0, math.inf], "y": [2, 3], "tail": [1 / 3, 1e-12]})
    words = dict.fromkeys(["xlabel", "ylabel", "title", "caption", "alt"], "words")
    report.plot("tails", frame, x="y", y="tail", by="n", label=str, log="y", floor=1e-6, **words)
    image, caption, numbers = shown
    assert image["image/png"].startswith("iVBOR")
    assert caption["text/plain"] == "words. words"
    assert download(numbers) == "n,y,tail\n1,2,0.3333333\ninf,3,0.0000000\n"
    assert "0.3333333" in numbers["text/plain"]


def test_rounding_errors_do_not_decide_a_tie(shown):
    tie = 0.12345675
    frame = pd.DataFrame({"x": [np.nextafter(tie, 0), np.nextafter(tie, 1), -0.0]})
    report.table("t", frame, title="", caption="")
    _, below, above, zero = download(shown[-1]).split()
    assert (below, zero) == (above, "0")


def test_text_stays_text(shown):
    text = '<script>"&'
    report.table(text, pd.DataFrame({text: [text]}), title=text, caption=text)
    report.verdicts([Claim(text, text, text, Verdict.CORRECTED)])
    assert all("<script>" not in bundle["text/html"] for bundle in shown)
    assert "1 corrected" in shown[-1]["text/plain"]

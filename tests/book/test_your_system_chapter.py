"""The chapter on the reader's own system, run by the command that it shows."""

import re
import shlex

import nbformat
import numpy as np
import pandas as pd
from support import ROOT, close, qbdlib

NAME = "=<b>$size$ *日本*"


def test_the_stored_chapter_says_that_its_log_is_synthetic():
    notebook = nbformat.read(ROOT / "book/your_system.ipynb", as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert "synthetic" in outputs[0].data["text/plain"]
    assert [output for output in outputs if output.get("name") == "stderr"] == []


def test_its_command_reports_on_a_log_that_can_be_worked_by_hand(tmp_path, monkeypatch):
    # Each second, sizes of 100 and 200 arrive together. At 400 they leave after 0.5 and 0.75 s.
    stamps = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.repeat(np.arange(300), 2), "s")
    log = pd.DataFrame({"TIMESTAMP": stamps, NAME: [100, 200] * 300})
    log.to_csv(tmp_path / "requests.csv", index=False)
    text = nbformat.read(ROOT / "book/your_system.ipynb", as_version=4).cells[-1].source
    _, *words = shlex.split(re.search(r"```bash\n(.*?)```", text, re.S)[1].replace("\\\n", ""))
    words[words.index("GeneratedTokens")] = NAME
    monkeypatch.chdir(tmp_path)
    result = qbdlib(*words, "-p", "simulated_jobs", "20000", "-p", "growth", "3")
    assert result.returncode == 0, result.stderr

    times = pd.read_csv("report/tables/response_times.csv", index_col="model")
    assert times.loc["replay"].tolist() == close([0.625, 0.625, 0.75, 0.75])
    assert times["mean"]["poisson"] == close(150 / (400 - 90_000 / 299))
    needed = pd.read_csv("report/tables/capacities.csv").query("model == 'replay'")
    assert needed["growth"].tolist() == [1, 3]
    assert needed["capacity"].tolist() == close([300, 900], 0.02)
    assert len(list(tmp_path.glob("report/figures/*.png"))) == 4
    page = (tmp_path / "report/your_system.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;$size$ *日本*" in page
    assert NAME not in page
    assert "uses a synthetic one" not in page
    notebook = nbformat.read("report/your_system.ipynb", as_version=4)
    assert not any(o.get("name") == "stderr" for c in notebook.cells for o in c.get("outputs", []))

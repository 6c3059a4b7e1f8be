"""A progress bar appears on a terminal, after a delay, and nowhere else."""

import sys

import pytest

from qbdlib import _progress


@pytest.mark.parametrize(
    ("delay", "terminal", "shown", "expected"),
    [
        (0, True, None, True),
        (0, False, None, False),
        (1e9, True, None, False),
        (0, False, True, True),
        (0, True, False, False),
    ],
)
def test_when_the_bar_shows(monkeypatch, capsys, delay, terminal, shown, expected):
    monkeypatch.setattr(_progress, "DELAY", delay)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with _progress.Progress("counting", 3, shown=shown) as bar:
        bar.advance()
        bar.advance(2)
    out, err = capsys.readouterr()
    assert (bar.done, out, "counting" in err) == (3, "", expected)


def test_tracked_items_are_unchanged_without_a_stderr(monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert list(_progress.tracked(range(3), "counting")) == [0, 1, 2]

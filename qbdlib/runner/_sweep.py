"""A chapter at every point of a grid. Each point is a run folder of its own."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from .._errors import QueueError
from . import _gather, _page, _values
from ._cluster import connected, on_workers
from ._execute import Job, Outcome, cores, side_by_side
from ._folder import RECORDS, Folder
from ._messages import RunError, one_line, tell
from ._run import Run

# The value of each parameter, or in a grid the list of them.
_Values = dict[str, Any]


@dataclass(eq=False)
class Point:
    """The grid's values at one point, its run, and how far that has come."""

    values: dict[str, Any]
    run: Run
    status: str = "not run"
    error: str = ""
    identity: dict[str, Any] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)

    @cached_property
    def folder(self) -> str:
        """Named by the values that are not defaults, so it outlasts changes to the grid."""
        chosen = _values.chosen(self.run.chapter, self.run.values)
        key = json.dumps(chosen, sort_keys=True).encode()
        return f"points/{hashlib.sha256(key).hexdigest()[:16]}"

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep any refusal or failure in the block as its `error`, so that the sweep goes on."""
        try:
            yield
        except (QueueError, OSError) as error:
            self.error = one_line(error)

    def finish(self, folder: Folder) -> None:
        """Note that `folder` holds its results."""
        self.status = "done"
        self.tables = [name for name in folder.record["files"] if name.startswith("tables/")]

    def entry(self) -> dict[str, Any]:
        """What the sweep's record says of it."""
        folder = {"folder": self.folder} if self.status == "done" else {}
        error = {"error": self.error} if self.error else {}
        return {"values": self.values, "status": self.status, **folder, **error}


class Sweep:
    """The points of a grid, with the other parameters `fixed`, and the folder for their results."""

    def __init__(self, chapter: str, grid: _Values, fixed: _Values, out: Path) -> None:
        _values.complete(chapter, fixed)
        self._chapter, self._out, self._finished = chapter, out, 0
        self._asked = {"chapter": chapter, "grid": grid, "fixed": fixed}
        points = {}
        for combination in itertools.product(*grid.values()):
            values = dict(zip(grid, combination, strict=True))
            point = Point(values, Run(chapter, fixed | values))
            with point.attempt():
                point.run = Run(chapter, _values.complete(chapter, fixed | values))
            points[point.folder] = point
        self._points = list(points.values())

    def run(self, jobs: int | None, scheduler: str | None) -> Path:
        """Run what is missing or changed, and gather the tables. Returns the index page."""
        names = ["index.html", "tables", "points", _gather.MATHJAX]
        if any((self._out / point.folder / RECORDS["run"]).is_file() for point in self._points):
            names = []  # the folder is ours, even if it has lost its record
        cluster = connected(scheduler) if scheduler else nullcontext()
        with Folder(self._out, "sweep", self._chapter).claimed(names) as folder, cluster as client:
            pending = [point for point in self._points if not self._is_current(point)]
            self._finished = len(self._points) - len(pending)
            tell(f"Points: {self._finished} up to date, {len(pending)} to run")
            if not folder.record:
                self._publish(folder)  # marks the folder as ours before any point is in it
            # An earlier sweep's tables give way only to those of one that ends with results.
            earlier = any(name.startswith("tables/") for name in folder.record["files"])
            count, ended = jobs or cores(), False
            work = self._checked(pending, bool(client) or min(count, len(pending)) > 1)
            results = on_workers(client, work, jobs) if client else side_by_side(work, count)
            try:
                with closing(results):
                    for point, result in results:
                        self._store(point, result)
                ended = True
            finally:
                done = sum(point.status == "done" for point in self._points)
                if (ended and done) or not earlier:
                    self._publish(folder)
        index, failed = self._out / "index.html", len(self._points) - done
        if failed:
            rest = f"{index} lists them" if done or not earlier else "the earlier tables are kept"
            raise RunError(f"{failed} of {len(self._points)} points failed; {rest}")
        return index

    def _claim(self, point: Point) -> AbstractContextManager[Folder]:
        return Folder(self._out / point.folder, "run", self._chapter).claimed([])

    def _is_current(self, point: Point) -> bool:
        """Whether the point's folder has the whole results of this very run."""
        if not point.error and (self._out / point.folder).is_dir():
            with point.attempt(), self._claim(point) as folder:
                if point.run.identity().items() <= folder.record.items() and folder.is_whole():
                    point.finish(folder)
        return point.status == "done"

    def _checked(self, points: list[Point], shared: bool) -> Iterator[tuple[Point, Job]]:
        """The jobs of the points that pass their checks. The others fail without a kernel."""
        for point in points:
            if not point.error:
                with point.attempt():
                    point.run.check()
                    point.identity = point.run.identity()
            if point.error:
                self._store(point, RunError(point.error))
            else:
                yield point, point.run.job(shared)

    def _store(self, point: Point, result: Outcome | RunError) -> None:
        """Write the point's results, and say how it ended."""
        with point.attempt():
            if isinstance(result, RunError):
                raise result
            with self._claim(point) as folder:
                point.run.publish(folder, point.identity, result, f"../../{_gather.MATHJAX}")
                point.finish(folder)
        if point.error:
            point.status = "failed"
        self._finished += 1
        where = ", ".join(f"{name}={_values.shown(x)}" for name, x in point.values.items())
        cause = f": {point.error}" if point.error else ""
        tell(f"[{self._finished}/{len(self._points)}] {where} {point.status}{cause}")

    def _publish(self, folder: Folder) -> None:
        """Write the record, the index and the gathered tables, as the points now stand."""
        record = {**self._asked, "points": [point.entry() for point in self._points]}
        done = [point for point in self._points if point.status == "done"]
        files = _gather.tables((x.values, self._out / x.folder, x.tables) for x in done)
        files["index.html"] = _gather.index(record, list(files)).encode(errors="backslashreplace")
        folder.publish({**files, _gather.MATHJAX: _page.scripts()}, record)

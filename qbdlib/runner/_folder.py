"""An output folder, in which only the files that its record lists are ever replaced or removed.

New results are first written to a hidden draft inside the folder. One rename marks the draft as
whole, and its files are then moved into place with signals held back. If even that is cut short,
the next command to open the folder finishes the move.
"""

import errno
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from ._messages import CommandError, tell
from ._signals import uninterrupted

#: The version of the layout and of the record, in run, sweep and book folders.
FORMAT = 1
RECORDS = {"run": "run.json", "sweep": "sweep.json", "book": ".qbdlib-book.json"}
_DRAFT, _WHOLE = ".qbdlib-draft", ".qbdlib-whole"


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def contents(folder: Path) -> dict[str, bytes]:
    """Every file under `folder`, by its path from there, as `Folder.publish` takes them."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def lay_out(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write these files by their paths from `folder`. This undoes `contents`."""
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def check_format(record: Mapping[str, Any], path: Path) -> None:
    """Refuse a record that this release cannot read."""
    if str(record["format"]) != str(FORMAT):
        raise CommandError(
            f"{path} has format {record['format']}, and this qbdlib reads format {FORMAT}; "
            "upgrade qbdlib"
        )


class Folder:
    """The folder of one run, sweep or book. `record` is that of its present results, or empty."""

    def __init__(self, path: Path, kind: str, chapter: str | None = None) -> None:
        self.path, self._kind, self._chapter = path, kind, chapter
        self._name = RECORDS[kind]
        self.record: dict[str, Any] = {}

    @contextmanager
    def claimed(self, names: Sequence[str]) -> Iterator["Folder"]:
        """Hold the folder against other commands, once sure that `names` are free or our own.

        With no names, whatever is in the way is set aside later. If the folder had to be made and
        stays empty, it is removed again.
        """
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise CommandError(f"{self.path} is a file or a broken link, and must be a folder")
        new = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        with _locked(self.path):
            try:
                self._open(names)
                yield self
            finally:
                shutil.rmtree(self.path / _DRAFT, ignore_errors=True)
                for folder in new:
                    with suppress(OSError):
                        folder.rmdir()

    def _open(self, names: Sequence[str]) -> None:
        for kind, name in RECORDS.items():
            if kind != self._kind and _load(self.path / name):
                raise CommandError(f"{self.path} holds a {kind}; choose another folder")
        self.record = _load(self.path / self._name)
        self._check_writable([self._name, *self.record.get("files", ())])
        if pending := _load(self.path / _WHOLE / self._name):
            self._move_in(pending)
        if (held := self.record.get("chapter", self._chapter)) != self._chapter:
            raise CommandError(f"{self.path} holds a {self._kind} of {held}; choose another folder")
        for name in (self._name, *names) if names and not self.record else ():
            path = self.path / name
            if os.path.lexists(path) and (not path.is_dir() or any(path.iterdir())):
                problem = "is damaged, or is not" if name == self._name else "is not"
                raise CommandError(
                    f"{path} {problem} from an earlier {self._kind}, so it is left as it is; "
                    "move it, or choose another folder"
                )

    def _check_writable(self, names: Iterable[str]) -> None:
        for folder in sorted({self.path / x for name in names for x in Path(name).parents}):
            if folder.is_dir() and not os.access(folder, os.W_OK | os.X_OK):
                raise CommandError(f"{folder} cannot be written to; allow it, or choose another")

    def is_whole(self) -> bool:
        """Whether the record and each of its files are there, as they were written."""
        return _is_sealed(self.record) and all(map(self._is_ours, self.record["files"]))

    def _is_ours(self, name: str) -> bool:
        path, known = self.path / name, self.record.get("files", {})
        return name in known and path.is_file() and digest(path) == known[name]

    def publish(self, files: Mapping[str, bytes], details: Mapping[str, Any]) -> None:
        """Replace the present results with these files, under a record with these details."""
        self._check_writable(files)
        draft = self.path / _DRAFT
        for stale in (draft, self.path / _WHOLE):
            shutil.rmtree(stale, ignore_errors=True)
        digests = {name: hashlib.sha256(data).hexdigest() for name, data in sorted(files.items())}
        record = {"format": FORMAT, "kind": self._kind, **details, "files": digests}
        record["seal"] = _seal(record)
        text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
        lay_out(draft, {**files, self._name: text.encode(errors="backslashreplace")})
        with uninterrupted():
            draft.rename(self.path / _WHOLE)
            self._move_in(record)

    def _move_in(self, record: dict[str, Any]) -> None:
        whole = self.path / _WHOLE
        for name in record["files"]:
            if (whole / name).exists():
                self._make_room(name, record["files"][name])
                _move(whole / name, self.path / name)
        for name in self.record.get("files", {}).keys() - record["files"].keys():
            if self._is_ours(name):
                (self.path / name).unlink()
            elif (self.path / name).is_file():
                self._set_aside(self.path / name)
        if os.path.lexists(self.path / self._name) and not _is_sealed(self.record):
            self._set_aside(self.path / self._name)
        (whole / self._name).replace(self.path / self._name)
        shutil.rmtree(whole)
        self.record = record

    def _make_room(self, name: str, wanted: str) -> None:
        for folder in reversed(Path(name).parents[:-1]):
            if os.path.lexists(self.path / folder) and not (self.path / folder).is_dir():
                self._set_aside(self.path / folder)
            (self.path / folder).mkdir(exist_ok=True)
        path = self.path / name
        known = wanted, self.record.get("files", {}).get(name)
        if os.path.lexists(path) and not (path.is_file() and digest(path) in known):
            self._set_aside(path)

    def _set_aside(self, path: Path) -> None:
        names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
        kept = path.rename(next(name for name in names if not os.path.lexists(name)))
        tell(f"{path} was not as qbdlib wrote it, so it is kept as {kept.name}")


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # the folder of the target is a link to another disk
            raise
        shutil.copyfile(source, target.with_name(_DRAFT)).replace(target)


def _seal(record: Mapping[str, Any]) -> str:
    """A digest of the record itself, by which an edit to it is seen."""
    rest = {key: value for key, value in record.items() if key != "seal"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def _is_sealed(record: Mapping[str, Any]) -> bool:
    return record.get("seal") == _seal(record)


def _load(path: Path) -> dict[str, Any]:
    """The record in a file, or an empty one if the file is missing or is something else."""
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, RecursionError):
        return {}
    is_record = isinstance(record, dict) and "format" in record
    if not is_record or RECORDS.get(str(record.get("kind"))) != path.name:
        return {}
    check_format(record, path)
    names = record.get("files")
    if not isinstance(names, dict) or not all(map(_stays_inside, names)):
        raise CommandError(f"{path} is damaged, so its folder is left as it is; choose another")
    return record


def _stays_inside(name: str) -> bool:
    """Whether a file of this name lies inside the folder, on any system."""
    parts = PurePosixPath(name).parts
    return bool(parts) and not {"/", ".."} & set(parts) and not {"\\", ":", "\0"} & set(name)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":  # it cannot lock a folder
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CommandError(f"another qbdlib is writing to {folder}; wait for it") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(handle)

"""What the command makes of parameters, as people type and save them."""

import hashlib
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from commands import kernels

from qbdlib.papers._chapters import declarations
from qbdlib.papers._declaration import Parameter
from qbdlib.runner import _cell, _cluster, _documents, _values
from qbdlib.runner._parameter_files import for_run
from qbdlib.runner._run import Run

YAML = "# réglages\nloads: [0.5, 0.9]\npriority_arrival_rates: 1e-6\nunits: 010\n"
JSON = '{\n\t"loads": [0.5,0.9],\n\t"priority_arrival_rates": 1E-6, "units": "1e1"\n}\n'
MEANT = {"loads": [0.5, 0.9], "priority_arrival_rates": [1e-6], "units": 10}
BOMB = "a: &a [1,1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{','.join(['*' + old] * 10)}]\n"
    for old, new in zip("abcdef", "bcdefg", strict=True)
)


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(("name", "text"), [("p.yml", YAML), ("p.json", JSON), ("p.txt", JSON)])
def test_a_file_means_the_same_however_it_was_saved(name, text, encoding, ends, tmp_path):
    (tmp_path / name).write_bytes(text.replace("\n", ends).encode(encoding))
    assert for_run("varying_rate", tmp_path / name)[0] == MEANT


@pytest.mark.parametrize(
    "text",
    [
        "loads:\n\t- 0.5\n\t- .9\t# high\n",
        "---\nloads:\xa0[0.5,\xa00.9]\n...\n",
        "loads: 0.5, 0.9",
        "loads: '[0.5, 0.9]'",
        "{loads: [5e-1, '0.9',]}",
    ],
)
def test_other_ways_to_type_a_list(text, tmp_path):
    (tmp_path / "p.yml").write_text(text, encoding="utf-8")
    assert for_run("varying_rate", tmp_path / "p.yml")[0] == {"loads": [0.5, 0.9]}


@pytest.mark.parametrize("word", ["no", "1:30", "2024-01-02", "007", "größe", "0,5", "$(id) `x`"])
def test_text_stays_text(word, tmp_path):
    (tmp_path / "p.yml").write_text(f"name: {word}", encoding="utf-16")
    found = _documents.read(tmp_path / "p.yml")["name"]
    assert _values.value("name", Parameter("text", None, ""), found) == word


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.yml", "units: 3\nunits: 4", "'units' is a duplicate key"),
        ("p.json", '{"units": 3, "units": 4}', "'units' is a duplicate key"),
        ("p.yml", "tail_load: 0,5", "comma in '0,5' is ambiguous"),
        ("p.yml", "loads: [0,5, 0,9]", "comma in '0,5' is ambiguous"),
        ("p.yml", "priority_arrival_rates: [1,5, 2,5]", "comma in '1,5' is ambiguous"),
        ("p.yml", "feedback_thresholds: [1,000]", "comma in '1,000' is ambiguous"),
        ("p.yml", "feedback_thresholds: [1,200, 2,500]", "comma in '1,200' is ambiguous"),
        ("p.yml", "{tail_load: 0,5}", "comma before '5' is ambiguous"),
        ("p.json", '{"tail_load": 0,5}', "write decimals with a point"),
        ("p.json", '{"units": 3,\n}', "remove the comma"),
        ("p.json", '// link\n{"units": 3}', "no comments"),
        ("p.yml", "simulated_jobs: 500.000", "point in '500.000' is ambiguous"),
        ("p.yml", "units: yes", "units='yes' is not a number"),
        ("p.yml", "units:", "its value is empty"),
        ("p.json", '{"units": true}', "its value is True"),
        ("p.json", '{"tail_load": NaN}', "is not a number"),
        ("p.yml", "loads: [[0.5]]", "its value is a list"),
        ("p.yml", "- 1", "must map names to values"),
        ("p.yml", "units: 3\n---\nunits: 4", "several documents"),
        ("p.yml", "units: [3", "is not YAML"),
        ("p.yml", "units: !!python/object/apply:os.mkdir [made]", "only plain values"),
        ("p.yml", "units: &a [*a]", "unknown anchor"),
        ("p.yml", "PK\x03\x04\x14\x08", "not text"),
        ("p.json", '{"format": 2, "parameters": {}}', "upgrade qbdlib"),
        pytest.param("p.yml", "#" * 300_000, "larger than the limit", id="large"),
        pytest.param("p.yml", "units: " + "[" * 100_000, "nested more than", id="deep YAML"),
        pytest.param("p.json", "[" * 100_000, "nested more than", id="deep JSON"),
        pytest.param("p.yml", BOMB, "more than the limit of 100,000 values", id="aliases"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, text, cause, command, tmp_path):
    (tmp_path / name).write_text(text)
    status, said = command("run", "varying_rate", "-f", name, "--out", "out")
    assert (status, said.count("\n")) == (2, 1)
    assert name in said
    assert cause in said
    assert os.listdir() == [name]


def test_a_spreadsheet_is_not_read_as_windows_1252(command):
    Path("p.xlsx").write_bytes(b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00b\xee\x9dh^")
    status, said = command("run", "varying_rate", "-f", "p.xlsx", "--out", "out")
    assert (status, said.count("\n"), "not a text file" in said) == (2, 1, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("varying-rate", "did you mean 'varying_rate'?"),
        ("varying_rate -p unit 3", "did you mean 'units'?"),
        ("varying_rate -p zzz 3", "choose from units, priority_load"),
        ("varying_rate -p units 2.5", "units=2.5 must be a whole number, from 1 to 5,000"),
        ("varying_rate -p units __import__('os')", "is not a number"),
        ("varying_rate -p priority_load -1e-3", "priority_load=-0.001 must be a number, above 0"),
        ("varying_rate -p priority_load 1e999", "is not a number"),
        ("varying_rate -p loads [0.5,1.2]", "loads[1]=1.2 reaches the capacity"),
        ("varying_rate -p loads []", "loads is empty"),
        ("varying_rate -p simulated_jobs 5", "0, or from 1,000 to 10,000,000"),
        ("varying_rate -p seed 1 -p seed 2", "given twice"),
        ("varying_rate -p seed", "as -p seed 3"),
        ("varying_rate -f nowhere.yml", "nowhere.yml: No such file"),
        ("semi_markov -p switch_rates 1", "has 1 entries but needs 2"),
        ("level_dependent -p example_levels 1e30", "error: "),
        ("your_system -p log nowhere.csv", "nowhere.csv' does not exist"),
        ("your_system -p log *.log -p seed 1", "*.log"),
        ("your_system -p log a.log b.log", "put a glob in quotes"),
        ("your_system -p growth []", "from 1 to 10 values"),
        ("your_system -p where {a:[[1]]}", "must give columns with their values"),
        ("phase_type -p long_load 0.8", "short_load + long_load=1.1 reaches the capacity"),
    ],
)
def test_a_bad_value_is_refused_before_a_kernel_starts(words, cause, command):
    # A study makes its checks while the kernel starts. Loading the solvers then may take longer.
    importlib.import_module("qbdlib.papers.phase_type")
    status, said = command("run", *words.split(), "--out", "deep/out")
    assert (status, said.count("\n")) == (2, 1)
    assert cause in said
    assert kernels() == os.listdir() == []


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("url=/a?b=1,2", "url=/a?b=1,2"),
        ("{method: GET, status: [200, 304]}", {"method": "GET", "status": ["200", "304"]}),
        ("[status=200, status=304]", ["status=200", "status=304"]),
        ("", None),
    ],
)
def test_ways_to_type_a_filter_and_to_store_it(word, meant, tmp_path):
    values = _values.complete("your_system", _values.from_options("your_system", [("where", word)]))
    assert values["where"] == meant
    (tmp_path / "p.json").write_text(json.dumps(values))
    stored = for_run("your_system", tmp_path / "p.json")[0]
    assert _values.complete("your_system", stored) == values


def test_the_digest_of_rotated_files_follows_each_of_them(tmp_path, monkeypatch):
    (tmp_path / "[a]").mkdir()
    monkeypatch.chdir(tmp_path / "[a]")

    def inputs(word):
        values = _values.complete(
            "your_system", _values.from_options("your_system", [("log", word)])
        )
        return Run("your_system", values).identity()["inputs"]["log"]

    for name in "log.1", "log.2", "[odd]":
        Path(name).write_text(name)
    assert inputs("[odd]") == hashlib.sha256(b"[odd]").hexdigest()
    seen = [inputs("log.*")]
    assert inputs("[log.1, log.2]") == seen[0]
    for name in "log.2", "log.3":
        Path(name).write_text("changed")
        seen.append(inputs("log.*"))
    assert len(set(seen)) == 3


def test_every_rotated_file_is_sent_to_a_cluster(tmp_path):
    paths = [tmp_path / folder / "access.log" for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        path.write_text(path.parent.name)
    run = Run("your_system", {"log": str(tmp_path / "*/access.log")})
    client = SimpleNamespace(submit=lambda _, *arguments, **__: arguments[-1])
    job, files, _ = _cluster._submit(client, run.job(), run.paths, {})["arguments"]
    assert [files[name] for name in job["parameters"]["log"]] == [b"a", b"b"]


def test_a_record_from_before_the_newer_parameters_still_opens(tmp_path):
    old = {"log": None, "capacity": 400.0, "growth": [1.5, 2.0], "encoding": None, "seed": 0}
    record = {"format": 1, "kind": "run", "chapter": "your_system", "parameters": old}
    (tmp_path / "run.json").write_text(json.dumps(record))
    values = for_run("your_system", tmp_path / "run.json")[0]
    assert _values.complete("your_system", values) == _values.complete(
        "your_system", {"capacity": 400}
    )


def test_lists_of_whole_numbers_need_no_spaces_and_a_seed_keeps_its_digits():
    pairs = [("feedback_thresholds", "[1,5]"), ("seed", str(2**70 + 1))]
    values = _values.from_options("varying_rate", pairs)
    assert values == {"feedback_thresholds": [1, 5], "seed": 2**70 + 1}


@pytest.mark.parametrize("chapter", declarations())
def test_list_shows_each_parameter_and_its_default_can_be_typed_back(chapter, command):
    assert chapter in command("list")[1]
    said = " ".join(command("list", chapter)[1].split())
    for name, parameter in _values.declared(chapter).items():
        default = _values.shown(parameter.default)
        assert f"{name} = {default} {parameter.meaning} Takes: {parameter.described}" in said
        if parameter.default is not None:
            typed = _values.from_options(chapter, [(name, default)])
            assert _values.complete(chapter, typed) == _values.complete(chapter, {})


@pytest.mark.parametrize("words", [[], ["list"], ["list", "phase_type"]])
def test_help_and_lists_load_nothing_heavy(words):
    script = f"import sys, qbdlib.runner._command as c; c.main({words}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1]
    assert "argparse" in loaded.split()
    assert not {"scipy", "numba", "pandas", "matplotlib", "papermill", "nbformat"} & {
        *loaded.split()
    }


def test_values_go_into_a_cell_as_data():
    text = 'é = 1  # kept\nloads = [\n    1,\n]\nname = "a"'
    values = {"loads": [0.5], "name": "'\n\"; 1 / 0", "new": None}
    source, names = _cell.with_values(text, values), {}
    exec(source, {}, names)
    assert names == {"é": 1, **values}
    assert "# kept" in source

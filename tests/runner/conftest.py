import pytest
from commands import small_notebook

from qbdlib.runner import _command, _sources


@pytest.fixture
def command(tmp_path, tmp_path_factory, monkeypatch, capsys):
    """Call the command in a new folder, on the small notebook. Gives its status and its words."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CONTROL", str(tmp_path_factory.mktemp("control")))
    monkeypatch.setattr(_sources, "notebook", small_notebook)

    def command(*words):
        status = _command.main(list(map(str, words)))
        return status, "".join(capsys.readouterr())

    return command

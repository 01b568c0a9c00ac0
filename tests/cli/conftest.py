import sys

import pytest

from mpmdb.cli import main


@pytest.fixture
def cli(warehouse, capsys, monkeypatch):
    """Run a command in this process, on a copy of the examples. With `columns`, it runs in a
    terminal of that width, which shows both streams."""

    def call(*arguments, status=0, columns=None):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:
            patch.setattr(sys, "argv", ["mpmdb", *arguments])
            patch.setattr("gc.freeze", lambda: None)
            patch.setenv("COLUMNS", str(columns or 40))
            for stream in sys.stdout, sys.stderr:
                patch.setattr(stream, "isatty", lambda: bool(columns))
            main()
        out, err = capsys.readouterr()
        assert (stopped.value.code or 0) == status, err
        return err if status else out + err if columns else out

    return call

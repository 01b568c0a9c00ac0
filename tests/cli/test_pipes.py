"""A reader that leaves early, as `head` does."""

import subprocess
import sys

import pytest

# Windows gives EINVAL where others give EPIPE.
AS_ON_WINDOWS = """
import errno, io, sys
class Pipe(io.FileIO):
    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None
sys.stdout = io.TextIOWrapper(io.BufferedWriter(Pipe(1, "w", closefd=False)))
"""


@pytest.mark.parametrize("prelude", ["", AS_ON_WINDOWS], ids=["here", "windows"])
@pytest.mark.parametrize("arguments", [["--version"], ["build", "--help"]])
def test_a_closed_pipe_ends_quietly(prelude, arguments):
    code = f"{prelude}\ninput()\nfrom mpmdb.cli import main\nmain()"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code, *arguments], **pipes) as process:
        process.stdout.close()
        process.stdin.write(b"\n")
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)

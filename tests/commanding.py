"""Calling the command line within the test's process."""

import json
from typing import NamedTuple

import pytest

from mclsframe._cli import main


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def json(self, code=0):
        assert self.code == code, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refusal(self, code=2):
        """The one line of an error."""
        assert (self.code, self.out) == (code, ""), self
        assert self.err.startswith("mclsframe: error: ") and self.err.count("\n") == 1, self.err
        return self.err


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: Ran(main(list(map(str, arguments))), *capfd.readouterr())

"""What a release offered is still there. A record has a line for each name, with its arguments."""

import inspect
import pkgutil

import pytest

import mclsframe
from mclsframe import testing
from paths import FIXTURES

RECORDS = sorted(FIXTURES.glob("api-v*.txt"))


def arguments(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return [name for name in named if not name.startswith("_") and name != "self"]


def surface():
    found = {}
    for module in (mclsframe, mclsframe.linalg, mclsframe.validate, testing):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(thing) if getattr(thing, "__module__", "").startswith("mclsframe") else []
            if isinstance(thing, type) and thing.__module__.startswith("mclsframe"):
                members = {key: value for key, value in vars(thing).items() if not key.startswith("_")}
                found |= {f"{path}.{key}": arguments(value) for key, value in members.items()}
    for entry in mclsframe.registrations():
        target = pkgutil.resolve_name(entry.target)
        found[f"{entry.kind}:{entry.name}"] = arguments(target)
    return found


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_released_name_and_argument_remains(record):
    now, lines = surface(), [line.split() for line in record.read_text().splitlines()]
    assert len(lines) > 100
    assert [line for line in lines if line[0] not in now or now[line[0]][: len(line) - 1] != line[1:]] == []

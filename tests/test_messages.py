"""No code reads or rewrites the text of a message, and every kind of doubt is documented."""

import ast
import re
from pathlib import Path

import pytest

import mclsframe
import mclsframe_plugins
from mclsframe._base.sentences import SENTENCES

CORE, PLUGINS = (Path(package.__file__).parent for package in (mclsframe, mclsframe_plugins))
TREES = {
    path: ast.parse(path.read_text("utf-8"))
    for path in [*CORE.rglob("*.py"), *PLUGINS.rglob("*.py")]
    if "_compat" not in path.parts
}
MESSAGES = re.compile(
    r"(message|warning|note|doubt|outcome|reason|cause|fact|fault|refusal)s?|error|__notes__"
)
STRING_METHODS = {
    "startswith", "endswith", "replace", "removeprefix", "removesuffix", "partition", "rpartition", "find",
}  # fmt: skip
PATTERN_METHODS = {"search", "match", "fullmatch", "sub", "findall", "finditer"}


def is_message(node):
    """Whether an expression has the name of a message, or is made from one as text."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return bool(MESSAGES.fullmatch(name))
        case ast.Call(func=ast.Name(id="str" | "repr"), args=[inner]):
            return is_message(inner)
        case ast.Subscript(value=inner) | ast.FormattedValue(value=inner) | ast.NamedExpr(target=inner):
            return is_message(inner)
        case ast.JoinedStr(values=parts):
            return any(map(is_message, parts))
    return False


def reads_a_message(node):
    match node:
        case ast.Call(func=ast.Attribute(value=text, attr=method)) if method in STRING_METHODS:
            return is_message(text)
        case ast.Call(func=ast.Attribute(attr=method), args=arguments) if method in PATTERN_METHODS:
            return any(map(is_message, arguments))
        case ast.Compare(
            left=ast.Constant(value=str(words)), ops=[ast.In() | ast.NotIn()], comparators=[text]
        ):
            return is_message(text) or " " in words.strip()
    return False


def readings(tree):
    return [ast.unparse(node) for node in ast.walk(tree) if reads_a_message(node)]


@pytest.mark.parametrize(
    "code",
    [
        '"f was 0 at all" not in each',
        '"marker" in fault',
        'str(error).replace("Raise max_evals", "Give more samples")',
        'f"Unreliable. {reason}".replace("a", "b")',
        'entrant.outcome.startswith("failed")',
        'facts[0].startswith("y")',
        "NUMERICAL.search(str(fault))",
    ],
)
def test_the_check_knows_the_ways_to_read_a_message(code):
    assert readings(ast.parse(code))


def test_no_code_reads_or_rewrites_a_message():
    found = [(path.name, each) for path, tree in TREES.items() for each in readings(tree)]
    # Before Python 3.14, tomllib gives the line of a syntax error only in words.
    assert found == [("text.py", r"re.search('at line (\\d+)', str(error))")]


def test_every_kind_of_doubt_is_documented():
    kinds = {key.partition("/")[0] for key in SENTENCES}
    for node in (node for tree in TREES.values() for node in ast.walk(tree)):
        match node:
            case ast.Call(func=ast.Name(id="Doubt"), args=[ast.Constant(value=kind), *_]):
                kinds.add(kind)
    docs = "".join(path.read_text("utf-8") for path in (Path(__file__).parents[1] / "docs").glob("*.md"))
    assert "lone_value" in kinds
    assert {kind for kind in kinds if f"`{kind}`" not in docs} == set()

"""`mclsframe plugins`: what is installed."""

import inspect
from typing import Any

from .._base.errors import PluginError
from .._base.text import printable
from .._parts.discovery import KINDS, Registration
from .._parts.method import Method, Plan
from .._parts.registry import failed_plugins, load, options_of, registrations
from .._results.method_info import method_info
from .output import aligned, to_json


def list_plugins(as_json: bool) -> str:
    parts, failed = [], failed_plugins()
    for entry in sorted(registrations(), key=lambda entry: (KINDS.index(entry.kind), entry.name)):
        try:
            parts.append(_describe(entry))
        except PluginError as error:
            cause = error.__cause__ or error
            failed[f"{entry.distribution} ({entry.kind} {entry.name})"] = f"{type(cause).__name__}: {cause}"
    if as_json:
        return to_json({"parts": parts, "failed": failed})
    lines = []
    for kind in KINDS:
        rows = [row for part in parts if part["kind"] == kind for row in _rows(part)]
        lines += [kind, *(f"  {line}" for line in aligned(rows)), ""]
    if failed:
        lines += ["failed to load", *(printable(f"  {who}: {why}") for who, why in failed.items())]
    return "\n".join(lines).rstrip()


def _describe(entry: Registration) -> dict[str, Any]:
    target = load(entry)
    if isinstance(target, Method):
        summary = str(method_info(target, Plan(target)))
    else:
        summary = " ".join((inspect.getdoc(target) or "").partition("\n\n")[0].split())
    options = [
        {"name": name, "required": each.default is each.empty}
        | ({} if each.default is each.empty else {"default": each.default})
        for name, each in options_of(target).items()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    provider = {"distribution": entry.distribution, "version": entry.version}
    return {"kind": entry.kind, "name": entry.name, **provider, "summary": summary, "options": options}


def _rows(part: dict[str, Any]) -> list[tuple[str, str, str]]:
    provider = f"{part['distribution']} {part['version']}" if part["distribution"] else "this process"
    options = ", ".join(
        f"{each['name']} (required)" if each["required"] else f"{each['name']}={each['default']!r}"
        for each in part["options"]
    )
    return [(part["name"], provider, part["summary"]), *[("", "", f"options: {options}")] * bool(options)]

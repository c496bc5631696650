"""The entry module. It is imported by every run, so it only names its targets."""

import mclsframe


@mclsframe.hookimpl
def mclsframe_parts() -> dict[str, dict[str, str]]:
    return {"basis": {"cosines": "mclsframe_cosines.basis:Cosines"}}

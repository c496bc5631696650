"""Which of a checkpoint's runs belong to the problem in hand."""

import json
from functools import cached_property
from pathlib import Path

from .._base.errors import CheckpointError
from .._base.vocabulary import vocabulary
from .checkpoint import Checkpoint
from .digests import OpaqueError, digest
from .identity import default_key, describe_code
from .integrand import Integrand
from .rows import Inputs, Run
from .simulator import Elsewhere


class Problem:
    """An integrand and its domain, as a checkpoint knows them. Made before f is first called.

    Attributes
    ----------
    key, domain, args : str
        As in the table `runs`.
    """

    def __init__(
        self, f: object, integrand: Integrand, domain: str, checkpoint: Checkpoint, prefix: str = ""
    ) -> None:
        self.key, self.domain, self._prefix = prefix + (checkpoint.key or default_key(f)), domain, prefix
        self._f, self._integrand, self._has_own_key = f, integrand, checkpoint.key is not None
        self._code = describe_code(f, integrand)
        self._opaque: OpaqueError | None = None
        try:
            self.args = digest(integrand.args, strict=not self._has_own_key)
        except OpaqueError as error:
            self.args, self._opaque = digest(integrand.args), error

    def inputs(self, run: int) -> Inputs:
        """The names, and the args as they are now."""
        return Inputs(run, json.dumps(self._integrand.names), digest(self._integrand.args))

    def lasting_code(self) -> str:
        """f's code, without what has changed since its first call: that is working state, like a counter."""
        now = describe_code(self._f, self._integrand)
        return json.dumps({label: value for label, value in self._code.items() if now.get(label) == value})

    def refuse_another(self, path: Path, runs: list[Run], inputs: list[Inputs]) -> None:
        """Raise if the file belongs to another problem. Until it has `inputs`, the first release wrote it."""
        if self._prefix:
            runs = [run for run in runs if run.key.startswith(self._prefix)]
            inputs = [each for each in inputs if each.run in {run.run for run in runs}]
        if self._opaque is not None and not (runs and _is_released(runs[0], inputs)):
            self.refuse_opaque()
        if not runs:
            return
        keys, names = sorted({run.key for run in runs}), json.dumps(self._integrand.names)
        if inputs:
            has_same_args = self.args in {run.args for run in runs} | {each.args for each in inputs}
        else:
            has_same_args = runs[0].args == digest(self._integrand.args, released=True)
        if runs[0].domain != self.domain:
            difference = "its domain differs. Choose another file"
        elif self._integrand.is_external and any(each.names not in ("null", names) for each in inputs):
            difference = "its inputs have other names, or another order. Choose another file"
        elif not has_same_args:
            difference = "its args differ. Choose another file"
        elif self.key not in keys and not self._has_own_key:
            difference = (
                f"it holds {', '.join(map(repr, keys))}, not {self.key!r}. Choose another file; or if f has "
                f"only been renamed, {vocabulary().give_key.format(repr(keys[0].removeprefix(self._prefix)))}"
            )
        else:
            return
        raise CheckpointError(f"The checkpoint {path} belongs to another problem: {difference}.")

    def refuse_opaque(self) -> None:
        """Raise if args cannot be compared, and no key stands in for them."""
        if self._opaque is not None:
            raise CheckpointError(
                f"args holds a {self._opaque} object, whose contents cannot be compared with a checkpoint's. "
                "Pass checkpoint=Checkpoint(path, key=...), and change the key whenever that object changes."
            ) from self._opaque

    def changes_since(self, run: Run, inputs: list[Inputs]) -> list[str]:
        """What differs between f now and f in that run."""
        if isinstance(self._f, Elsewhere):
            return []
        code = self._released_code if _is_released(run, inputs) else self._code
        return [label for label, value in json.loads(run.code).items() if code.get(label) != value]

    @cached_property
    def _released_code(self) -> dict[str, str]:
        return describe_code(self._f, self._integrand, released=True)


def _is_released(run: Run, inputs: list[Inputs]) -> bool:
    """Whether the first release wrote this run, with the digests that it made."""
    return not inputs or run.run < inputs[0].run

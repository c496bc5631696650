"""Whether a checkpoint's runs belong to the problem in hand."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base.errors import CheckpointError, InputError
from .._base.vocabulary import vocabulary
from .._compat.digests import earlier_args, earlier_code
from .._domain import Domain, fingerprint
from .._evaluation.digests import OpaqueError
from .._evaluation.identity import describe_code
from .._evaluation.integrand import Integrand
from .._evaluation.simulator import Elsewhere, Simulator
from .records import FORMAT_VERSION, Call
from .signatures import agree, signature


class Problem:
    """An integrand and its domain, as a checkpoint knows them. Made before f is first called.

    Either may be None, and is then not compared. `has_own_key` says that the user chose the key. Only keys
    that start with `prefix` can make the file another problem's. A domain that was read from the file comes
    with the file's `stored_fingerprint`.

    Attributes
    ----------
    key, fingerprint, args : str
        As in the table `calls`.
    """

    def __init__(
        self,
        key: str,
        domain: Domain | None,
        f: Any = None,
        args: Sequence[Any] = (),
        vectorized: bool = True,
        has_own_key: bool = True,
        prefix: str = "",
        stored_fingerprint: str | None = None,
    ) -> None:
        self.key, self.domain, self.has_f = key, domain, f is not None and not isinstance(f, Elsewhere)
        self.fingerprint = stored_fingerprint or ("" if domain is None else fingerprint(domain))
        self._integrand = Integrand(f, tuple(args), bool(vectorized))
        self._has_own_key, self._prefix = has_own_key, prefix
        self._codes = {FORMAT_VERSION: self._code_now()}  # by the version of the format
        self._opaque: OpaqueError | None = None
        try:
            self.args = "" if f is None else signature(self._integrand.args, strict=not has_own_key)
        except OpaqueError as error:
            self.args, self._opaque = signature(self._integrand.args), error

    def args_now(self) -> str:
        """The signature of the args, which using them may have changed."""
        return self.args and signature(self._integrand.args)

    def lasting_code(self) -> str:
        """f's code, without what has changed since its first call: that is working state, like a counter."""
        before, now = self._codes[FORMAT_VERSION], self._code_now()
        return json.dumps({label: value for label, value in before.items() if now.get(label) == value})

    def refuse_another(self, path: Path, calls: list[Call]) -> None:
        """Raise if a file with these calls belongs to another problem."""
        calls = [call for call in calls if call.key.startswith(self._prefix)]
        if not (calls and calls[0].version == 1):
            self.refuse_opaque()
        if not calls or self.domain is None:
            return
        keys, names = sorted({call.key for call in calls}), json.dumps(self.domain.names)
        uses_names = isinstance(self._integrand.f, Simulator | None)
        if not self._has_same_domain(self.domain, calls):
            difference = "its domain differs. Choose another file"
        elif uses_names and any(call.names not in ("null", names) for call in calls):
            difference = "its inputs have other names, or another order. Choose another file"
        elif not self._has_same_args([call for call in calls if call.args]):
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

    def changes_since(self, call: Call, latest: Call) -> list[str]:
        """What differs between f in that call and f now; or, if there is no f, f in the latest call."""
        if isinstance(self._integrand.f, Elsewhere):
            return []
        if self.has_f and call.version not in self._codes:
            self._codes[call.version] = earlier_code(call.version, self._integrand)
        code = self._codes[call.version] if self.has_f else json.loads(latest.code) or json.loads(call.code)
        return [
            label for label, value in json.loads(call.code).items() if not agree(code.get(label, ""), value)
        ]

    def _code_now(self) -> dict[str, str]:
        return describe_code(self._integrand, signature, signature) if self.has_f else {}

    def _has_same_domain(self, domain: Domain, calls: list[Call]) -> bool:
        """A fingerprint depends on the last bits of the laws' parameters, so the laws are compared too."""
        if self.fingerprint in {call.domain for call in calls}:
            return True
        with suppress(InputError):  # These laws cannot be written as data.
            own = signature(json.loads(json.dumps(domain.to_data())))
            return any(agree(signature(json.loads(text)), own) for text in {call.inputs for call in calls})
        return False

    def _has_same_args(self, calls: list[Call]) -> bool:
        if not self.args or not calls:
            return True
        # Version 1 saw less of the args, so it counts only until a later one has seen them.
        calls = [call for call in calls if call.version > 1] or calls[:1]
        earlier = {call.version for call in calls} - {FORMAT_VERSION}
        own = {FORMAT_VERSION: self.args} | {
            each: earlier_args(each, self._integrand.args) for each in earlier
        }
        return any(agree(call.args, own[call.version]) for call in calls)

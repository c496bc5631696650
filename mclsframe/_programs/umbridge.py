"""`UMBridge`: a model behind a server that speaks UM-Bridge protocol 1.0."""

import json
import reprlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from .._base import validate
from .._base.categories import Categories
from .._base.errors import EvaluationError, InputError, InputTypeError
from .._base.types import Array
from .._evaluation.digests import digest
from .._evaluation.failures import SetupError
from .._evaluation.simulator import Simulator
from .._evaluation.workers import MAX_WORKERS
from .replies import as_numbers, parse_json

_PROTOCOL = 1.0
_SETUP_SECONDS = 60.0  # How long a server may take to describe its model, unless `timeout` is shorter.
_SHOWN = 300  # Characters of a reply in a message.


class UMBridge(Simulator):
    """Asks a UM-Bridge server for each point. Pass it to `integrate` as f.

    The domain's axes fill the model's input vectors in order. Its output vectors are joined into one, which
    is a scalar if it has one entry.

    Parameters
    ----------
    url : str
        Such as "http://localhost:4242".
    name : str
        The model's name on the server.
    config : mapping, optional
        Sent with every request.
    concurrency : int
        How many requests are under way at once, unless `integrate` is given `workers`.
    """

    def __init__(
        self,
        url: str,
        name: str = "forward",
        config: Mapping[str, Any] | None = None,
        *,
        concurrency: int = 4,
    ) -> None:
        try:
            parts = urlsplit(url)
            is_sound = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
            is_sound &= url.isprintable() and not set(url) & set(" ?#@")
        except (AttributeError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise InputError(f"url must be like 'http://localhost:4242', not {reprlib.repr(url)}.")
        if not isinstance(name, str):
            raise InputTypeError(f"name must be the model's name, as text, not {reprlib.repr(name)}.")
        try:
            text = json.dumps({**({} if config is None else config)}, allow_nan=False, default=_as_list)
        except (TypeError, ValueError) as error:
            raise InputTypeError(f"config must be a mapping that JSON can hold: {error}.") from None
        self._url, self._name, self._config = url.rstrip("/"), name, json.loads(text)
        self._concurrency = validate.integer("concurrency", concurrency, 1, MAX_WORKERS)

    def __repr__(self) -> str:
        return f"UMBridge({self._url!r}, {self._name!r}, config={self._config!r})"

    @property
    def threads(self) -> int:
        """How many requests are under way at once by default."""
        return self._concurrency

    def key(self) -> str:
        """The default key in a checkpoint: the model's name, and a digest of its config."""
        return f"{ascii(self._name)[1:-1]} {digest(self._config)[:16]}"

    def ingredients(self) -> dict[str, object]:
        """What a checkpoint watches for changes."""
        return {"the url": self._url, "the model's name": self._name, "the config": self._config}

    def prepared(
        self, names: Sequence[str], timeout: float | None, is_log: bool, categories: Categories = ()
    ) -> Callable[[Array], Any]:
        """The function of one point that `integrate` calls."""
        return _Model(self._url, self._name, self._config, timeout)


@dataclass
class _Model:
    """Greets the server with the first point: it may be in reach of the workers alone, or not be needed."""

    url: str
    name: str
    config: dict[str, Any]
    timeout: float | None
    _sizes: list[int] | None = None

    def __call__(self, point: Array) -> Array:
        self._sizes = self._sizes or self._input_sizes(len(point))
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._sizes)[:-1])]
        question = {"name": self.name, "input": vectors, "config": self.config}
        output = self._ask("Evaluate", question, "output", self.timeout)
        try:
            value = as_numbers([entry for vector in output for entry in vector])
        except (TypeError, ValueError):
            raise self._failed(f"gave {reprlib.repr(output)}, which is not a list of vectors") from None
        return value.reshape(()) if value.size == 1 else value

    def _input_sizes(self, dim: int) -> list[int]:
        seconds = min(self.timeout or _SETUP_SECONDS, _SETUP_SECONDS)
        try:
            if (version := self._ask("Info", None, "protocolVersion", seconds)) != _PROTOCOL:
                raise self._failed(f"speaks version {version!r} of UM-Bridge's protocol, not {_PROTOCOL}")
            validate.choice(f"model at {self.url}", self.name, self._ask("Info", None, "models", seconds))
            if not self._ask("ModelInfo", {"name": self.name}, "support", seconds).get("Evaluate"):
                raise self._failed(f"cannot evaluate its model {self.name!r}")
            sizes = self._ask("InputSizes", {"name": self.name, "config": self.config}, "inputSizes", seconds)
            sizes = [validate.integer("Each of the model's input sizes", size) for size in sizes]
        except (EvaluationError, InputError) as error:
            raise SetupError(str(error)) from None
        except (AttributeError, TypeError) as error:
            raise SetupError(f"The server at {self.url} does not keep to UM-Bridge's protocol.") from error
        if sum(sizes) != dim:
            raise SetupError(
                f"The model {self.name!r} takes {sum(sizes)} inputs, in vectors of sizes {sizes}, but the "
                f"domain has {dim} axes. Give it one for each input."
            )
        return [int(size) for size in sizes]

    def _ask(self, route: str, question: object, field: str, seconds: float | None) -> Any:
        status, text = self._exchange(route, question, seconds)
        try:
            answer = parse_json(text)  # The reference server writes NaN as nan, which is not JSON.
        except ValueError:
            answer = None
        if status == 200 and isinstance(answer, dict) and field in answer and "error" not in answer:
            return answer[field]
        said = "".join(c if c.isprintable() else " " for c in text[:_SHOWN]).strip()
        raise self._failed(f"answered /{route} with status {status} and no {field}: {said}")

    def _exchange(self, route: str, question: object, seconds: float | None) -> tuple[int, str]:
        """Talk to this server alone: no proxy is used, and no redirection followed."""
        from http.client import HTTPConnection, HTTPException, HTTPSConnection

        parts = urlsplit(self.url)
        kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        with closing(kind(parts.netloc, timeout=seconds)) as connection:
            try:
                connection.connect()
            except OSError as error:
                raise SetupError(
                    f"Cannot reach the server at {self.url}: {error}. Check that it is running. With a "
                    "checkpoint, the same call goes on from here."
                ) from None
            try:
                method, body = ("GET", None) if question is None else ("POST", json.dumps(question).encode())
                connection.request(
                    method, f"{parts.path}/{route}", body, {"Content-Type": "application/json"}
                )
                response = connection.getresponse()
                return response.status, response.read().decode("utf-8", "replace")
            except TimeoutError:
                raise self._failed(f"timed out: it gave no answer to /{route} in {seconds} seconds") from None
            except (OSError, HTTPException) as error:
                raise self._failed(f"broke off its answer to /{route} ({error!r})") from None

    def _failed(self, what: str) -> EvaluationError:
        return EvaluationError(f"The server at {self.url} {what}.")


def _as_list(value: object) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"it has a {type(value).__name__}")
    return value.tolist()

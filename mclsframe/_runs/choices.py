"""A part's choices in a checkpoint, by which a resumed call asks for the same points as the first attempt."""

import hashlib
from functools import cached_property

import numpy as np

from .._base.types import Array
from .._evaluation.identity import ingredients, labelled
from .._evaluation.integrand import Integrand
from .records import FLOAT, as_blob
from .signatures import agree, signature
from .stored import StoredRuns


class Choices:
    """The choices of one call, in the order in which it makes them.

    Two calls make the same choice if they have the same seed and `purpose`, and all their choices so far had
    the same shapes and came after the same counts of evaluations. `purpose` holds the objects, other than f,
    that the choices depend on.
    """

    def __init__(self, runs: StoredRuns, purpose: tuple[object, ...]) -> None:
        self._runs, self._purpose, self._step = runs, purpose, ""

    def recorded(self, choice: Array, count: int) -> Array:
        """The stored choice that follows `count` evaluations. If there is none, this one is stored."""
        self._step = hashlib.blake2b(
            f"{self._step} {count} {choice.shape}".encode(), digest_size=16
        ).hexdigest()
        stored = self.find(self._step)
        if stored is None:
            self.store(self._step, choice)
        return choice if stored is None else stored.reshape(choice.shape)

    def find(self, step: str) -> Array | None:
        """The flattened numbers that were stored last under this name, if any were."""
        own = (
            each
            for each in self._runs.choices[::-1]
            if each.step == step and agree(each.purpose, self._signature)
        )
        return next((np.frombuffer(each.numbers, FLOAT).astype(float) for each in own), None)

    def store(self, step: str, choice: Array) -> None:
        """Store numbers under a name."""
        self._runs.add_choice(self._signature, step, as_blob(choice))

    @cached_property
    def _signature(self) -> str:
        # A signature knows a function by its name alone, which all lambdas share, so their code is added.
        as_args = Integrand(len, self._purpose, True)
        code = labelled(as_args, ingredients(as_args))
        seed = np.random.SeedSequence(self._runs.seed.entropy, spawn_key=self._runs.seed.spawn_key)
        return signature((seed.generate_state(4).tolist(), self._purpose, code))

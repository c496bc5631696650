"""`Campaign`: an integral whose points are run elsewhere, in batches."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import CheckpointError, InputError
from .._base.types import Array
from .._domain import Domain
from .._evaluation.outputs import Outputs
from .._programs.table import Table
from .._results.result import Result
from .._runs import Checkpoint, Runs
from .._runs.checkpoint import usable_path
from .._study import telling
from .._study.reading import read_told
from .._study.tables import table_of_points
from .integrate import integrate
from .probabilities import QUESTIONS, asked
from .replay import Replay

_ABOUT_CALLS = ("args", "vectorized", "workers", "timeout", "retries")


class Campaign:
    """Hands out the points that `integrate` would evaluate, and takes their values back at any later time.

    All that it knows is in the checkpoint, so the same arguments give the same campaign in any process.

    Parameters
    ----------
    domain : domain
    checkpoint : path or Checkpoint
    batch : int, optional
        The most points that `ask` returns at a time. It does not change which points are needed.
    **options
        Those of `integrate`, except the ones that say how to call f. What is told is always f itself, even
        with `outer`. In place of that, ``below=`` or ``above=`` asks for a `probability`, and ``quantile=``
        or ``tail_mean=``, with their `q`, for what those functions return.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     campaign = Campaign([(0, 1)] * 2, f"{folder}/run.db", method="mcls", max_evals=64, rng=0)
    ...     while len(x := campaign.ask()):
    ...         campaign.tell(x, x[:, 0] + x[:, 1])
    ...     round(campaign.result().estimate, 6)
    1.0
    """

    def __init__(
        self,
        domain: Any,
        checkpoint: str | os.PathLike[str] | Checkpoint,
        *,
        batch: int | None = None,
        **options: Any,
    ) -> None:
        known = inspect.signature(integrate).parameters.keys() - {"f", "domain", "checkpoint", *_ABOUT_CALLS}
        for name in options:
            if name in _ABOUT_CALLS:
                raise InputError(f"A Campaign takes no {name}, since it never calls f. Leave it out.")
            validate.choice("option of a Campaign", name, {*known, *QUESTIONS, "batch"})
        self._domain = Domain(domain)
        self._checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
        self._batch = None if batch is None else validate.integer("batch", batch, 1)
        self._options = asked(self._domain, options)
        self._replay = Replay(self._domain, self._checkpoint, self._options)

    @property
    def log(self) -> bool:
        """Whether the values to tell are logarithms."""
        return bool(self._options.get("log"))

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the columns that values were first told in, if they had names."""
        return self._replay.read().output_names

    def ask(self, k: int | None = None) -> Array:
        """Return the (N, d) points whose values are needed next; none once all is done.

        There are at most `k`, which is by default `batch`. Asking again gives those that have not been told.
        """
        runs, rows = self._ask(k)
        return np.asarray(runs.x[rows])

    def ask_table(self, k: int | None = None) -> Table:
        """Return the points of `ask` as a table: a column "id", of whole numbers, and one for each input."""
        runs, rows = self._ask(k)
        return table_of_points(runs, self._domain, rows)

    def tell(self, x: Any, y: Any, *, ids: ArrayLike | None = None, replace: bool = False) -> None:
        """Store the values at some of the points, in any order. If any row is refused, none is stored.

        Parameters
        ----------
        x : (N, d) array, data frame, mapping or None
            The points, which may have been rounded; or one point. Columns go by name, and a status column
            marks failed runs. With `ids` it may be None.
        y : (N,) or (N, ...) array, data frame or mapping
            The values. NaN, infinity or None marks a failed run, whose value may still be told later.
            With ``log=True``, −∞ is a value like any other. Columns go by name, and rows by the index if x
            has one too. A mapping with one column gives a scalar result.
        ids : (N,) array, optional
            From `ask_table`. They identify the rows however coarsely x was rounded. By default, the column
            "id" of x, if it has one.
        replace : bool
            Whether a value may differ from the one that the run has. The same value is always accepted.
        """
        if not os.path.exists(path := usable_path(self._checkpoint)):
            raise CheckpointError(f"The checkpoint {path} does not exist. Name the one that ask was given.")
        runs = self._replay.read()
        if replace or runs.causes:
            self._replay.record_choices(runs)
        with runs.locked():
            told = read_told(runs, self._domain, x, y, ids, log=self.log, takes_complex=True)
            if isinstance(y, Mapping) and told.outputs and told.outputs.size == 1 and runs.outputs is None:
                told = told._replace(outputs=Outputs((), told.outputs.is_complex))
            telling.tell(runs, self._domain, told, runs.x, replace)

    def result(self) -> Result:
        """Return what `integrate` would, once `ask` has no more points."""
        return self._replay.result(self._replay.read())

    def _ask(self, k: int | None) -> tuple[Runs, Array]:
        most, runs = self._batch if k is None else validate.integer("k", k, 1), self._replay.read()
        return runs, self._replay.needed(runs)[:most]

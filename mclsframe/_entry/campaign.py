"""`Campaign`: an integral whose points are run elsewhere, in batches."""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import frames, validate
from .._base.categories import as_indices
from .._base.errors import CheckpointError, InputError, IntegrationWarning
from .._base.seeds import as_seed
from .._base.threads import ignoring
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain import Domain
from .._evaluation.simulator import Elsewhere, Wanted, input_names
from .._programs.matching import rows_by_id, rows_by_inputs
from .._programs.table import Table, free_name
from .._programs.told_values import told_values
from .._results.result import Result
from .._runs import Checkpoint, Evaluator, Runs
from .._runs.checkpoint import usable_path
from .._runs.runs import NOTHING_STORED
from .._tables.given_rows import reported_failures
from .integrate import integrate
from .probabilities import QUESTIONS, asked

_ABOUT_CALLS = ("args", "vectorized", "workers", "timeout", "retries")


class Campaign:
    """Hands out the points that `integrate` would evaluate, and takes their values back at any later time.

    All that it knows is in the checkpoint, so the same arguments give the same campaign in any process.

    Parameters
    ----------
    domain : domain
    checkpoint : path or Checkpoint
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

    def __init__(self, domain: Any, checkpoint: str | os.PathLike[str] | Checkpoint, **options: Any) -> None:
        known = inspect.signature(integrate).parameters.keys() - {"f", "domain", "checkpoint", *_ABOUT_CALLS}
        for name in options:
            if name in _ABOUT_CALLS:
                raise InputError(f"A Campaign takes no {name}, since it never calls f. Leave it out.")
            validate.choice("option of a Campaign", name, known | set(QUESTIONS))
        self._domain = Domain(domain)
        self._checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
        self._seed = None if options.get("rng") is None else copy.deepcopy(as_seed(options["rng"]))
        self._options = asked(self._domain, options)

    @property
    def log(self) -> bool:
        """Whether the values to tell are logarithms."""
        return bool(self._options.get("log"))

    def ask(self) -> Array:
        """Return the (N, d) points whose values are needed next; none once all is done.

        Asking again gives those of them that have not been told yet.
        """
        return self._wanted().points

    def ask_table(self) -> Table:
        """Return the points of `ask` as a table: a column "id", of whole numbers, and one for each input."""
        wanted, names = self._wanted(), input_names(self._domain.names, self._domain.dim)
        columns = dict(zip(names, self._domain.columns(wanted.points), strict=True))
        return Table({free_name("id", names): wanted.ids, **columns})

    def tell(self, x: Any, y: ArrayLike, *, ids: ArrayLike | None = None) -> None:
        """Store the values at some of the points, in any order. If any row is refused, none is stored.

        Parameters
        ----------
        x : (N, d) array, table or None
            The points, which may have been rounded; or a mapping or data frame with the columns of
            `ask_table`, and any others. A frame's status column marks failed runs.
            With `ids` it may be None.
        y : (N,) or (N, ...) array
            The values. NaN, infinity or None marks a failed run, whose value may still be told later.
            With ``log=True``, −∞ is a value like any other.
        ids : (N,) array, optional
            From `ask_table`. They identify the rows however coarsely x was rounded.
        """
        names = input_names(self._domain.names, self._domain.dim)
        statuses = list(frames.statuses(x, [*names, free_name("id", names)]).values())
        x, ids = self._inputs(x, ids)
        if not os.path.exists(path := usable_path(self._checkpoint)):
            raise CheckpointError(f"The checkpoint {path} does not exist. Name the one that ask was given.")
        with Evaluator(
            Elsewhere(), self._domain, limit=0, checkpoint=self._checkpoint, progress=False, seed=self._seed
        ) as evaluator:
            self._store(evaluator.runs, x, y, ids, statuses)

    def result(self) -> Result:
        """Return what `integrate` would, once `ask` has no more points."""
        try:
            return self._replay()
        except Wanted as wanted:
            raise InputError(
                f"The campaign still needs the values at {len(wanted.ids):,} points. Get them from ask(), "
                "and hand them back with tell(), as NaN for a run that failed."
            ) from None

    def _replay(self) -> Result:
        options = dict(self._options)
        options["rng"] = copy.deepcopy(self._seed)  # Spawning from a seed changes it.
        return integrate(Elsewhere(), self._domain, checkpoint=self._checkpoint, **options)

    def _wanted(self) -> Wanted:
        try:
            with ignoring(IntegrationWarning):  # `result` gives them.
                self._replay()
        except Wanted as wanted:
            return wanted
        return Wanted(np.empty(0, dtype=int), np.empty((0, self._domain.dim)))

    def _inputs(self, x: Any, ids: Any) -> tuple[Array | None, Any]:
        dim = self._domain.dim
        if isinstance(x, Mapping) or hasattr(x, "columns"):
            columns, names = list(getattr(x, "columns", x)), input_names(self._domain.names, dim)
            if ids is None and (name := free_name("id", names)) in columns:
                ids = x[name]
            if missing := [name for name in names if name not in columns]:
                if ids is None or len(missing) < dim:
                    raise InputError(f"The table has no column {missing[0]!r}. {NOTHING_STORED}")
                return None, ids
            x = np.transpose([
                as_indices(x[name], own, f"Column {name!r}") if own else np.asarray(x[name])
                for name, own in zip(names, self._domain.categories, strict=True)
            ])  # fmt: skip
        if x is None and ids is not None:
            return None, ids
        try:
            points = np.asarray(frames.by_name(x, (), "x", categories=self._domain.categories), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"x cannot be read: {str(error).rstrip('.')}. {NOTHING_STORED}") from None
        if points.ndim != 2 or points.shape[1] != dim:
            raise InputError(f"x must have shape (N, {dim}), a row for each point, not {points.shape}.")
        return points, ids

    def _store(
        self, runs: Runs, x: Array | None, y: ArrayLike, ids: object, statuses: list[frames.Status]
    ) -> None:
        is_done, has_failed = runs.is_done, runs.has_failed & (not self._checkpoint.retry_failed)
        if ids is not None:
            rows = rows_by_id(ids, x, runs.x, self._domain.names)
        else:
            assert x is not None
            urgency = 2 * ~is_done - has_failed  # Open points first, then failed ones.
            rows = rows_by_inputs(x, runs.x, urgency, self._domain.names)
        outputs, columns = runs.as_columns(told_values(y, self.log), len(rows))
        fails: Array = np.any(~(columns < np.inf if self.log else np.isfinite(columns)), axis=1)
        for failed in reported_failures(statuses, list(frames.column_names(y) or ()), columns).values():
            fails |= failed
        is_repeated = is_done[rows] | (has_failed[rows] & fails) | (np.bincount(rows)[rows] > 1)
        if is_repeated.any():
            raise InputError(
                f"{is_repeated.sum():,} of these rows repeat a point that has been told already, the first "
                f"being the one with the id {rows[is_repeated][0] + 1}. {NOTHING_STORED} Leave them out and "
                f"tell the rest again; {vocabulary().ask} gives the points that are still open."
            )
        runs.tell(rows, outputs.restore(np.where(fails[:, None], np.nan, columns)))

"""`Study`: one set of runs that answers every question."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from .._base import validate
from .._base.errors import CheckpointError, InputTypeError
from .._base.limits import MAX_STORED
from .._base.seeds import SeedLike
from .._base.types import Array
from .._domain import Domain
from .._programs.table import Table
from .._questions.answer import Answer
from .._questions.plots import Chosen
from .._questions.questions import Questions
from .._results.sensitivity import Sensitivity
from .._runs import Checkpoint, Origin
from .._runs.checkpoint import usable_path
from . import telling
from .design import Design
from .names import as_names, check_count
from .opening import begin, find_runs
from .plots import draw_study
from .reading import read_told
from .refine import Refinement
from .running import Model, find_missing
from .source import SharedFit
from .summary import summarise
from .tables import table_of_points, table_of_runs
from .words import in_study_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(Questions):
    """Runs of a model, and every question about its outputs, answered from those runs.

    Runs come from `run`, from `ask` and `tell`, or from `add`. The questions are those of `Questions`.

    Parameters
    ----------
    f : callable or None
        As for `integrate`, with real values. It may return a mapping or a data frame, which names the
        outputs. None if the runs are made elsewhere.
    inputs : sequence, mapping or path
        A law for each input, as in `Domain`. A ``(low, high)`` pair is a uniform law.
    outputs : sequence of str, optional
        The names of the flattened outputs.
    checkpoint : path or Checkpoint, optional
        An SQLite file that keeps the runs, and that several processes may share. It may be one that
        `integrate`, `probability` or a `Campaign` wrote, in any release.
    rng : int, SeedSequence or Generator, optional
        The seed. The same one gives the same points and answers. A checkpoint keeps its first one.
    method : str, mapping, basis, Method or Planner
        The fit: any basis that works on given points, or a method that has one.
    confidence : float
        The probability that an answer's interval holds the true value.
    cost : float, optional
        Rough seconds for one run, which sets the effort of the default fit.
    widen : bool
        With 4 to 32 continuous inputs, whether the points after the first 64 are spread a little wider than
        the inputs' laws, and weighted. That makes answers about the tails more accurate.
    args, vectorized, workers, timeout, retries, on_failure, progress
        How to call f, as in `integrate`.

    Examples
    --------
    >>> study = Study(lambda x: x[:, 0] + x[:, 1], {"a": (0, 1), "b": (0, 1)}, rng=0).run(64)
    >>> round(study.std().estimate, 2), round(6**-0.5, 2)
    (0.41, 0.41)
    """

    @in_study_words
    def __init__(
        self,
        f: Callable[..., Any] | None,
        inputs: Any,
        outputs: Sequence[str] | None = None,
        checkpoint: str | os.PathLike[str] | Checkpoint | None = None,
        rng: SeedLike = None,
        *,
        method: Any = "auto",
        confidence: float = 0.95,
        cost: float | None = None,
        widen: bool = True,
        args: tuple[Any, ...] = (),
        vectorized: bool = True,
        workers: Any = 1,
        timeout: float | None = None,
        retries: int = 0,
        on_failure: str = "raise",
        progress: bool | None = None,
    ) -> None:
        if not isinstance(widen, bool | np.bool_):
            raise InputTypeError(f"widen must be True or False, not {widen!r}.")
        names = as_names(outputs)
        self._model = Model(f, args, vectorized, workers, timeout, retries, on_failure, progress)
        self._runs, self._domain = find_runs(self._model, inputs, checkpoint, rng)
        self._model.check(self._domain)
        self._fit = SharedFit(self._runs, self._domain, method, cost, confidence)
        self._repeats_failed = on_failure != "fill" or getattr(checkpoint, "retry_failed", False)
        begin(self._runs, names)
        self._design = Design(self._runs, self._domain, widen)
        super().__init__(self._fit, {}, None)

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str] | Checkpoint,
        f: Callable[..., Any] | None = None,
        *,
        inputs: Any = None,
        **options: Any,
    ) -> Self:
        """Return the study in a checkpoint, which holds its inputs, its names, its seed and its runs.

        Parameters
        ----------
        path : path or Checkpoint
        f : callable, optional
            Needed only to make more runs with `run` or `refine`.
        inputs : optional
            Needed for a file of an earlier release, and for a law that is not one of SciPy's own.
        **options
            Those of `Study`. The file does not keep them.
        """
        checkpoint = path if isinstance(path, Checkpoint) else Checkpoint(path)
        if not usable_path(checkpoint).exists():
            raise CheckpointError(
                f"The checkpoint {os.fsdecode(checkpoint.path)} does not exist. To begin a study there, call "
                "Study(f, inputs, checkpoint=path)."
            )
        return cls(f, inputs, checkpoint=checkpoint, **options)

    @property
    def inputs(self) -> Domain:
        """The inputs' laws."""
        return self._domain

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the flattened outputs, if they have any. Assign to it to rename them."""
        self._runs.refresh()
        return self._runs.output_names

    @outputs.setter
    def outputs(self, outputs: Sequence[str]) -> None:
        names = as_names(() if outputs is None else outputs)  # Names can be changed, but not removed.
        with self._runs.locked():
            check_count(names, self._runs.outputs, "Give a name for each output.")
            self._runs.save(names)

    @property
    def runs(self) -> Table:
        """The runs: the inputs, the outputs, "failure", which gives the cause or is empty, and "id".

        If some were drawn from a wider law than the inputs', a last column "weight" allows for that.
        """
        self._runs.refresh()
        return table_of_runs(self._runs, self._domain)

    @property
    def pending(self) -> Array:
        """The (N, d) points that have been asked for and not told."""
        rows = self._pending_rows()
        return np.asarray(self._runs.x[rows])

    @property
    def pending_table(self) -> Table:
        """The points of `pending`, as `ask_table` gives them."""
        return table_of_points(self._runs, self._domain, self._pending_rows())

    @in_study_words
    def run(self, n: int) -> Self:
        """Call f until the study has `n` runs in all, and return the study.

        Pending points come first, and then the net goes on. With ``on_failure="fill"`` a failed run counts;
        otherwise it is made again. Other processes can read the checkpoint meanwhile, but not write to it.
        """
        total, runs = self._count("n", n), self._runs
        runs.refresh()
        rows, new = find_missing(runs, self._domain, total, self._repeats_failed)
        if len(rows) + new:
            self._model.require()
            # The lock is kept throughout, so that two processes do not both pay for a pending point.
            with runs.locked():
                rows, new = find_missing(runs, self._domain, total, self._repeats_failed)
                check_count(runs.output_names, runs.outputs)
                self._model.evaluate(runs, self._domain, np.concatenate([rows, self._design.extend(new)]))
        return self

    def ask(self, k: int) -> Array:
        """Return the net's next `k` points, as (k, d) floats. They are pending until they are told."""
        rows = self._design.extend(self._count("k", k))
        return np.asarray(self._runs.x[rows])

    def ask_table(self, k: int) -> Table:
        """Return the points of `ask` as a table: a column "id", and one for each input."""
        return table_of_points(self._runs, self._domain, self._design.extend(self._count("k", k)))

    @in_study_words
    def tell(self, x: Any, y: Any, replace: bool = False, *, ids: Any = None) -> None:
        """Store the values at some of the points, in any order. If any row is refused, none is stored.

        Parameters
        ----------
        x : (N, d) array, data frame, mapping or None
            The points, which may have been rounded; or one point. Columns go by name, and a status column
            marks failed runs. With `ids` it may be None.
        y : (N,) or (N, ...) array, data frame or mapping
            The values. NaN, infinity or None marks a failed run, whose value may still be told later.
            Columns go by name, and rows by the index if x has one too.
        replace : bool
            Whether a value may differ from the one that the run has. The same value is always accepted.
        ids : (N,) array, optional
            From `ask_table` or `runs`. They identify the rows however coarsely x was rounded. By default,
            the column "id" of x, if it has one.
        """
        typical = self._design.net(0, 64)[0]
        with self._runs.locked():
            told = read_told(self._runs, self._domain, x, y, ids)
            telling.tell(self._runs, self._domain, told, typical, replace)

    @in_study_words
    def add(self, x: Any, y: Any) -> None:
        """Store runs that were made for another reason, at any points. x and y are as for `tell`.

        A run that the study has already, with the same value, is not added again. One that lies where the
        inputs' laws cannot go is kept but not fitted, with a warning.
        """
        with self._runs.locked():
            told = read_told(self._runs, self._domain, x, y)
            telling.add(self._runs, self._domain, told)
        telling.warn_of_outside(self._domain, np.asarray(told.x))

    @overload
    def refine(self, answer: Answer, max_evals: int = ...) -> Answer: ...
    @overload
    def refine(self, answer: Sensitivity, max_evals: int = ...) -> Sensitivity: ...
    @in_study_words
    def refine(self, answer: Answer | Sensitivity, max_evals: int = 100) -> Answer | Sensitivity:
        """Make up to `max_evals` new runs for one of this study's answers, and return the new answer.

        A rare event gets a search that starts from the runs at hand. A prediction gets runs at its points, an
        answer under other laws gets draws from those, and any other gets more of the net. The new runs serve
        every later question.
        """
        count = validate.integer("max_evals", max_evals, 1, MAX_STORED // self._domain.dim)
        self._model.require()
        return Refinement(self._fit, self._runs, self._evaluate, self._run_more, count).refine(answer)

    def _run_more(self, count: int) -> None:
        runs = self._runs
        is_made = runs.is_done | (runs.has_failed & (not self._repeats_failed))
        self.run(int((is_made & self._domain.contains(runs.x)).sum()) + count)

    def plot(
        self, *panels: str, output: Chosen = None, limits: Any = None, figure: "Figure | None" = None
    ) -> "Figure":
        """Draw a row of plots for each output, without calling f.

        Parameters
        ----------
        *panels : {"distribution", "fit"}
            The distribution function with its band; and the runs against their left-out predictions. By
            default both.
        output : str, int or a list of them, optional
            By default the first four, of which those with limits come first.
        limits : mapping or pair, optional
            As for `within`. They are drawn with their yield.
        figure : matplotlib.figure.Figure, optional
            An empty one to draw in. By default pyplot makes one.
        """
        return draw_study(self, self._fit.emulator(), panels, output, limits, figure)

    def __repr__(self) -> str:
        return summarise(self._fit, self._runs).text()

    def _repr_html_(self) -> str:
        return summarise(self._fit, self._runs).html()

    @in_study_words
    def _evaluate(self, x: Array, origin: Origin) -> Array:
        """Call f at (N, d) points in the user's units, as a batch of this origin, and return their rows."""
        self._model.require()
        with self._runs.locked():
            self._model.evaluate(self._runs, self._domain, rows := self._design.ask(x, origin))
        return rows

    def _pending_rows(self) -> Array:
        self._runs.refresh()
        return np.flatnonzero(self._runs.is_pending)

    def _count(self, name: str, value: object) -> int:
        return validate.integer(name, value, 0, MAX_STORED // self._domain.dim)

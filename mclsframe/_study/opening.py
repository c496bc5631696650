"""Finding a study's runs and inputs, in memory or in a checkpoint of any release."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.errors import CheckpointError, InputError, InputTypeError, warn
from .._base.names import listed
from .._base.seeds import as_seed
from .._domain import Domain
from .._evaluation.named import Names
from .._outer.function import uniform_volume
from .._runs import Runs
from .._runs.records import last_stated
from .._runs.stored import StoredRuns, open_runs
from .design import NET
from .names import check_count, is_miscounted
from .running import Model


def find_runs(model: Model, inputs: Any, checkpoint: Any, rng: Any) -> tuple[Runs, Domain]:
    """The runs so far and the inputs' laws. Nothing is written."""
    domain = None if inputs is None else Domain(inputs)
    seed = None if rng is None else copy.deepcopy(as_seed(rng))
    if isinstance(checkpoint, Runs) and domain is not None:  # those of a result
        runs = checkpoint
    elif checkpoint is not None:
        args = model.args if isinstance(model.args, tuple | list) else ()  # `Model.check` refuses others.
        runs = open_runs(checkpoint, domain, seed=seed, f=model.f, args=args, vectorized=model.vectorized)
        if (domain := runs.problem.domain) is None:
            raise CheckpointError(
                f"The checkpoint {runs.path} does not hold its inputs' laws: it is from an earlier release, "
                "or a law is not one of SciPy's own. Pass the same ones again, as inputs=."
            )
    elif domain is None:
        raise InputTypeError("inputs must give a law for each input, as in {'load': (0, 2)}, not None.")
    uniform_volume(domain)
    return Runs(domain, seed) if checkpoint is None else runs, domain


def begin(runs: Runs, names: Names) -> None:
    """Name the outputs, and give a checkpoint what `Study.open` needs, if it lacks any of that."""
    if not isinstance(runs, StoredRuns):
        runs.save(names)
        return
    if not runs.calls or names not in (None, runs.output_names):
        with runs.locked():
            _refuse_other_names(runs, names)
            runs.save(names)
    elif runs.inputs is not None and last_stated([call.inputs for call in runs.calls]) is None:
        with suppress(CheckpointError):  # A file that cannot be written to can still be asked questions.
            runs.save()
    # Every process must go on with the same net, so the file's first seed is the study's.
    if runs.first_seed is not None:
        is_same = np.array_equal(runs.seed.generate_state(4), runs.first_seed.generate_state(4))
        if not is_same and any(batch.law == NET for batch in runs.batches):
            warn(
                f"The study in {runs.path} began with another seed, and goes on with that one. Leave rng "
                "out; or for other points, choose another file."
            )
        runs.seed = runs.first_seed


def _refuse_other_names(runs: StoredRuns, names: Names) -> None:
    stored = runs.output_names
    if names is None or runs.outputs is None:
        return
    check_count(names, runs.outputs, f"The runs are those in {runs.path}. Give a name for each output.")
    if stored not in (None, names) and not is_miscounted(stored, runs.outputs):
        raise InputError(
            f"The outputs in {runs.path} are {listed(stored or (), repr)}, not {listed(names, repr)}. Leave "
            "outputs out. To rename them, set study.outputs afterwards."
        )

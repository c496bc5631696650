"""Some of an emulator's outputs, under some laws of the inputs: what one question is asked of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._base.doubts import Doubt
from .._base.errors import warn
from .._base.types import Array
from .answer import Answer, Question, as_value
from .bars import Figures
from .emulator import Emulator
from .laws import Laws
from .outputs import label_output
from .sample import Sample, own_sample
from .support import doubt_about_laws


@dataclass(frozen=True, eq=False)
class View:
    """`changes` are the other laws, if any; `output` is the one output, if only one is asked about."""

    emulator: Emulator
    changes: Mapping[Any, Any]
    output: int | None = None
    share: float = 1  # of the usual number of cheap points

    @property
    def outputs(self) -> list[int]:
        return list(range(self.emulator.n_outputs)) if self.output is None else [self.output]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.emulator.shape if self.output is None else ()

    @property
    def names(self) -> tuple[str, ...] | None:
        names = self.emulator.names
        return names and tuple(names[output] for output in self.outputs)

    @property
    def z(self) -> float:
        """The half-width of an interval, in standard errors."""
        return float(ndtri(0.5 + self.emulator.confidence / 2))

    @cached_property
    def laws(self) -> Laws:
        domain = self.emulator.domain
        return Laws(domain.replaced(self.changes) if self.changes else domain, domain)

    @cached_property
    def sample(self) -> Sample:
        return (
            Sample.draw(self.emulator, self.laws, self.share) if self.changes else own_sample(self.emulator)
        )

    @property
    def doubts(self) -> list[Doubt]:
        """Those about every question of this view."""
        return [*self.emulator.doubts, *self.outside]

    @cached_property
    def outside(self) -> list[Doubt]:
        """A doubt if this view's laws reach too far outside the runs."""
        if not self.changes and self.emulator.is_sample:
            return []
        x = self.laws.to_user(self.sample.cube[0, :, :-1])
        return doubt_about_laws(self.emulator, x, self.sample.points, own_sample(self.emulator).points)

    def answer(
        self,
        quantity: str,
        question: Question,
        figures: Figures,
        *,
        doubts: Sequence[Doubt],
        only_at: Mapping[str, Array] | None = None,
        labels: Sequence[str] = (),
        interval: tuple[Array, Array] | None = None,
        outputs_last: bool = False,
        is_joint: bool = False,
    ) -> Answer:
        """Make the answer, and warn of its doubts.

        The first axis of the figures is the output, unless they are joint ones of all the outputs. If a
        kind of doubt concerns only some of the figures, `only_at` has a mask of those.
        """
        shape = () if is_joint else self.shape

        def shaped(values: Array) -> Any:
            if outputs_last:
                return as_value(np.moveaxis(values, 0, -1).reshape((*values.shape[1:], *shape)))
            return as_value(values if is_joint else values.reshape((*shape, *values.shape[1:])))

        estimate, error = figures
        low, high = interval or (estimate - self.z * error, estimate + self.z * error)
        return Answer(
            quantity,
            shaped(estimate),
            shaped(error),
            (shaped(low), shaped(high)),
            self.emulator.confidence,
            len(self.emulator.values),
            self.asked(question),
            self.raised(doubts),
            None if is_joint else self.names,
            tuple(labels),
            shape,
            outputs_last,
            {kind: np.broadcast_to(mask, np.shape(estimate)) for kind, mask in (only_at or {}).items()},
        )

    def asked(self, question: Question) -> Question:
        """The question, with all that is needed to ask it of this view again."""
        return replace(question, changes=self.changes, output=self.output, study=self.emulator.identity)

    def raised(self, doubts: Sequence[Doubt]) -> tuple[Doubt, ...]:
        """Warn of the doubts that concern this view's outputs, and return them with the outputs' names."""
        found, emulator, own = [], self.emulator, set(self.outputs)
        for doubt in doubts:
            concerned = [int(output) for output in doubt.outputs if output in own]
            if doubt.outputs and not concerned:
                continue
            is_named = emulator.names is not None or emulator.n_outputs > 1
            labels = tuple(label_output(output, emulator.names) for output in concerned if is_named)
            found.append(replace(doubt, outputs=labels, vocabulary=emulator.words))
            warn(str(found[-1]))
        return tuple(found)


def labelled(name: str, values: Array) -> list[str]:
    """A label for each of a question's levels or thresholds."""
    return [f"{name} {value:.10g}" for value in np.ravel(values)]

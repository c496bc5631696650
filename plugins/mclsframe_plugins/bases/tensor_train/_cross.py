"""Greedy cross approximation that adds ranks, nodes and breakpoints where each pays most.

For a point x, let T_k be the first k matrices at x times f(heads, the rest of x). T_0 is f(x) and T_d is the
train, so T_(k−1) − T_k is the error due to link k. A few scattered points where the train is worst serve as
such probes. They show which links are short of rank, and give those their new tails, so that the search
cannot get stuck near the pivots that it has.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, BudgetError

from .._targets import rms
from ._axes import Axis, Piece, tail
from ._singularities import Fibre, better_spans
from ._skeleton import Evaluate, Link, grid
from ._spans import MOST_NODES
from ._train import Train, advance, gram_after

_PROBES, _NEW_PROBES = 10, 2
_WORTHWHILE = 1 / 20  # of the best squared error per evaluation
_ROUNDING = 4e-16
_SLOW = 0.4  # a ratio between successive coefficients that suggests a singularity
_MOST_PIECES = 48


@dataclass(eq=False)
class Cross:
    """A cross under way. Each step evaluates first and changes `links` after, so it may run out of budget.

    Attributes
    ----------
    points, values : arrays
        Scattered samples.
    """

    links: list[Link]
    points: Array
    values: Array
    evaluate: Evaluate
    rng: np.random.Generator
    max_rank: int
    probes: list[int]

    def run(self) -> Train:
        """Sweep until the train is exact or the budget is spent, and return the best one met."""
        best, least, going = self._train(), np.inf, True
        floor = _ROUNDING * rms(self.values)
        while True:
            train = self._train()
            misses = np.nan_to_num(np.abs(self.values - train(self.points)).max(axis=1), nan=np.inf)
            error = rms(misses)
            if error <= 1.1 * least:  # the later train has more in it than the samples can see
                best, least = train, min(error, least)
            if not going or error <= 8 * floor * np.sqrt(len(self.links)):
                return best
            worst = [i for i in np.argsort(-misses)[: _PROBES + _NEW_PROBES].tolist() if i not in self.probes]
            self.probes = (worst[: _NEW_PROBES if self.probes else 2 * _NEW_PROBES] + self.probes)[:_PROBES]
            try:
                going = self._sweep(train, error / max(rms(misses[self.probes]), 1e-300), floor)
            except BudgetError:
                going = False

    def _train(self) -> Train:
        return Train(tuple(link.axis for link in self.links), tuple(link.core for link in self.links))

    def _sweep(self, train: Train, discount: float, floor: float) -> bool:
        """Take the worthwhile steps from left to right. `discount` makes the probes' errors typical."""
        links, probes = self.links, self.points[self.probes]
        beyond = self._beyond(probes)
        tails = [
            [tail(s[own]) for own in a.slices]
            for s, a in zip(train.coefficient_sizes(), train.axes, strict=True)
        ]
        coarse = [np.array([size for size, _ in each]) for each in tails]
        tables = [axis.polynomials(probes[:, k]) for k, axis in enumerate(train.axes)]
        left, worths = np.ones((1, len(probes))), [floor**2 * 1e-9]
        for k, link in enumerate(links):
            before, left = left, advance(left, link.core, tables[k])
            error = discount * rms(_at_probes(before, beyond[k]) - _at_probes(left, beyond[k + 1]))
            worths += [coarse[k].max() ** 2 / self._node_cost(k), error**2 / self._rank_cost(k)]
        bar, changed = _WORTHWHILE * max(worths), False
        left, gram = np.ones((1, len(probes))), np.ones((1, 1))
        for k in range(len(links)):
            weak = (coarse[k] ** 2 >= bar * self._node_cost(k)) & (coarse[k] > floor)
            errors = _at_probes(left, beyond[k]) - _at_probes(
                advance(left, links[k].core, tables[k]), beyond[k + 1]
            )
            error = discount * rms(errors)
            if error**2 >= bar * self._rank_cost(k) and error > max(
                float(np.linalg.norm(coarse[k])), 2 * floor
            ):
                probe, output = np.unravel_index(np.abs(errors).argmax(), errors.shape)
                known = beyond[k + 1][:, probe, output]
                expected = float(np.abs(errors).max()) * discount
                if self._add_rank(k, probes[probe], int(output), known, gram, expected):
                    new = self.evaluate(grid(links[k + 1].heads[-1:], probes[:, k + 1 :]))
                    beyond[k + 1], changed = np.concatenate([beyond[k + 1], new[None]]), True
                else:  # the fault lies between the nodes
                    weak[links[k].axis.locate(probes[probe, k])] = True
            if weak.any() and self._add_nodes(k, weak, [ratio for _, ratio in tails[k]], gram):
                tables[k], changed = links[k].axis.polynomials(probes[:, k]), True
            left, gram = advance(left, links[k].core, tables[k]), gram_after(gram, links[k].core)
        return changed

    def _beyond(self, probes: Array) -> list[Array]:
        """For each link, f(heads, the rest of each probe): (r, P, m). Then a stand-in after the last."""
        blocks = [grid(link.heads, probes[:, k:]) for k, link in enumerate(self.links[1:], 1)]
        outputs = self.values.shape[1]
        values = self.evaluate(np.vstack(blocks)) if blocks else np.empty((0, outputs))
        inner = np.split(
            values.reshape(-1, len(probes), outputs), np.cumsum([len(b) // len(probes) for b in blocks])
        )
        ending = np.broadcast_to(np.eye(outputs)[:, None], (outputs, len(probes), outputs))
        return [self.values[self.probes][None], *inner[:-1], ending]

    def _node_cost(self, k: int) -> int:
        heads, _, tails = self.links[k].values.shape
        return int(heads * (tails if k + 1 < len(self.links) else 1))

    def _rank_cost(self, k: int) -> int:
        return int(sum(link.values[:, :, 0].size for link in self.links[k : k + 2]))

    def _add_rank(
        self, k: int, probe: Array, output: int, known: Array, gram: Array, expected: float
    ) -> bool:
        """Make the probe a tail of link k, unless the link has its fibres nearly right at the nodes."""
        link = self.links[k]
        heads, nodes, rank = link.values.shape
        if k + 1 == len(self.links) or rank >= min(heads * nodes, self.max_rank):
            return False
        column = self.evaluate(grid(link.heads, link.axis.nodes[:, None], probe[None, k + 1 :]))
        column = column[:, output].reshape(heads, nodes)
        residual = column - link.ratios @ known
        noise = 8 * _ROUNDING * (np.abs(link.ratios) @ np.abs(known) + np.abs(column))
        weighted = np.where(np.abs(residual) > noise, np.abs(residual), 0) * _weights(link, gram)
        i, j = np.unravel_index(weighted.argmax(), weighted.shape)
        if not np.linalg.norm(weighted) > 0.1 * expected:
            return False
        following = self.links[k + 1].with_head(np.append(link.heads[i], link.axis.nodes[j]), self.evaluate)
        values = np.concatenate([link.values, column[:, :, None]], axis=2)
        pivots = np.vstack([np.column_stack([link.pivots, known]), values[i, j]])
        tails, outputs = np.vstack([link.tails, probe[k + 1 :]]), np.append(link.outputs, output)
        self.links[k : k + 2] = Link(link.axis, link.heads, tails, outputs, values, pivots), following
        return True

    def _add_nodes(self, k: int, weak: Array, ratios: list[float], gram: Array) -> bool:
        link, pieces = self.links[k], list[Piece]()
        for number, piece in enumerate(link.axis.pieces):
            pieces += self._improve(k, number, ratios[number], gram) if weak[number] else [piece]
        self.links[k] = link.with_axis(Axis(tuple(pieces)), self.evaluate)
        return not np.array_equal(link.axis.nodes, self.links[k].axis.nodes)

    def _improve(self, k: int, number: int, ratio: float, gram: Array) -> list[Piece]:
        """The piece with more nodes; or, if it converges slowly, cut at a singularity or in the middle."""
        pieces = self.links[k].axis.pieces
        piece, full = pieces[number], pieces[number].count == MOST_NODES
        if len(pieces) >= _MOST_PIECES or piece.span.high - piece.span.low < 1e-9:
            return [piece.grown()]
        spans = None
        if full or (piece.count >= 9 and ratio > _SLOW and not piece.examined):
            spans = better_spans(piece.span, *self._fibres(k, number, gram), self.rng)
            piece = replace(piece, examined=True)
        if spans is not None:
            return [Piece.new(span, 6, self.rng) for span in spans]
        if full:
            return [Piece.new(span, 15, self.rng) for span in piece.span.cut(piece.span.middle())]
        return [piece.grown()]

    def _fibres(self, k: int, number: int, gram: Array) -> tuple[Fibre, list[Fibre]]:
        """The known fibre that a piece resolves worst, and some through samples where f is large."""
        link = self.links[k]
        own = link.axis.slices[number]
        last = link.axis.pieces[number].to_coefficients[-2:] @ link.values[:, own]
        sizes = np.abs(last).sum(axis=1) * np.sqrt(np.abs(np.diag(gram)))[:, None]
        i, j = np.unravel_index(sizes.argmax(), sizes.shape)
        output = link.outputs[j]

        def along(point: Array) -> Fibre:
            return lambda x: self.evaluate(grid(point[None, :k], x[:, None], point[None, k + 1 :]))[:, output]

        large = np.argsort(-np.abs(self.values[:, output]) * self.rng.random(len(self.values)))[:5]
        others = [i for i in large if i != np.abs(self.values).max(axis=1).argmax()][:4]
        return along(np.concatenate([link.heads[i], [0], link.tails[j]])), [
            along(self.points[i]) for i in others
        ]


def _at_probes(left: Array, beyond: Array) -> Array:
    return np.asarray(np.einsum("rp,rpm->pm", left, beyond))


def _weights(link: Link, gram: Array) -> Array:
    """The L2 norm of the function that multiplies f at each head and node."""
    return np.outer(np.sqrt(np.abs(np.diag(gram))), np.linalg.norm(link.axis.to_coefficients, axis=0))

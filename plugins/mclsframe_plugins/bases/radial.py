"""Gaussian radial functions."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, validate

_MOST_CENTRES = 4000
_MOST_CHOSEN_CENTRES = 512
_POINTS_PER_TERM = 10
_INDEPENDENT = 1e-10


@dataclass(frozen=True, eq=False)
class Gaussians:
    """The constant, then well-conditioned combinations of exp(−|x − c|² / 2w²), each less its integral."""

    centres: Array
    width: float
    _means: Array
    _mix: Array

    @property
    def integrals(self) -> Array:
        return np.asarray(np.eye(1, len(self.centres) + 1)[0])

    @property
    def integral_errors(self) -> Array:
        """The mix cancels digits, and so amplifies the rounding of each Gaussian's integral."""
        rounding = np.finfo(float).eps * np.sqrt(self.centres.shape[1]) * self._means
        return np.append(0.0, np.linalg.norm(rounding[:, None] * self._mix, axis=0))

    @property
    def description(self) -> str:
        return f"{len(self.centres):,} Gaussians of width {self.width:.3g}"

    def __call__(self, points: Array) -> Array:
        centred = _bumps(points, self.centres, self.width) - self._means
        return np.column_stack([np.ones(len(points)), centred @ self._mix])


@dataclass(frozen=True)
class Radial:
    """Gaussians exp(−|x − c|² / 2w²) on the unit cube, at evenly spread centres, integrated in closed form.

    Those that the others reproduce to ten digits are left out.

    Parameters
    ----------
    centres : int, optional
        How many. Left out, a tenth of the points, up to 512.
    width : float, optional
        w, as a share of an axis's length. Left out, it follows the spacing of the centres.
    """

    centres: int | None = None
    width: float | None = None

    def __post_init__(self) -> None:
        if self.centres is not None:
            validate.integer("centres", self.centres, 1, _MOST_CENTRES)
        if self.width is not None:
            validate.number("width", self.width, 1e-4, 1e4)

    def prepare(self, context: Context) -> Gaussians:
        from scipy.linalg import qr, solve_triangular
        from scipy.special import erf
        from scipy.stats import qmc

        dim, affordable = context.dim, min(context.budget // _POINTS_PER_TERM - 1, _MOST_CHOSEN_CENTRES)
        count = int(self.centres or max(affordable, 1))
        width = float(self.width or 1.5 * np.sqrt(dim) * count ** (-1 / dim))
        # The centres are among the probes, so that even a narrow Gaussian is seen.
        probes = qmc.Sobol(dim, rng=context.rng).random_base2((3 * count + 16).bit_length())
        centres, reach = probes[:count], np.sqrt(2) * width
        means = np.prod(
            np.sqrt(np.pi) / 2 * reach * (erf((1 - centres) / reach) + erf(centres / reach)), axis=1
        )
        values = _bumps(probes, centres, width)
        triangle, order = qr(values - values.mean(axis=0), mode="r", pivoting=True)
        rank = int(np.sum(np.abs(np.diag(triangle)) > _INDEPENDENT * np.linalg.norm(values, axis=0).max()))
        mix = solve_triangular(triangle[:rank, :rank], np.sqrt(len(probes)) * np.eye(rank))
        return Gaussians(centres[order[:rank]], width, means[order[:rank]], mix)


def _bumps(points: Array, centres: Array, width: float) -> Array:
    from scipy.spatial.distance import cdist

    # Expanding the square into a matrix product would lose digits of a narrow Gaussian.
    exponents = cdist(points, centres, "sqeuclidean")
    exponents *= -0.5 / width**2
    return np.asarray(np.exp(np.maximum(exponents, -200, out=exponents), out=exponents))

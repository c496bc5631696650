"""The three sets of coordinates: normal ones z to sample in, the domain's reference ones, and a fit's."""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Context, Coordinates, Domain

_KNOTS = np.linspace(-8, 8, 4097)  # of the table of x against z
_FARTHEST = 1e4  # standard deviations, beyond which a coordinate would only cost the kernel its digits


@dataclass(frozen=True, eq=False)
class Axes:
    """A domain's axes. `table` holds x along each normal axis in `curved`, if the axes are independent."""

    domain: Domain
    coordinates: Coordinates
    curved: Array
    table: Array | None

    @classmethod
    def of(cls, context: Context) -> "Axes":
        domain, coordinates = context.domain, Coordinates.of(context)
        if not domain.independent or domain.volume is None:
            return cls(domain, coordinates, np.arange(domain.dim), None)
        normal = coordinates.normal
        x = domain.forward(np.where(normal, _KNOTS[:, None], 0.5))[0]
        left, middle, right = x[len(x) // 4 :: len(x) // 4][:3]
        is_bent = np.abs(left + right - 2 * middle) + np.abs(x[-1] - 2 * right + middle) > 1e-9 * (
            right - left
        )
        curved = np.flatnonzero(normal & is_bent)
        return cls(domain, coordinates, curved, np.ascontiguousarray(x[:, curved].T))

    def reference(self, z: Array) -> Array:
        """The domain's reference points for standard normal ones."""
        from scipy.special import ndtr

        points, is_uniform = z.copy(), ~self.coordinates.normal
        points[:, is_uniform] = np.clip(ndtr(z[:, is_uniform]), 2.0**-53, 1 - 2.0**-53)
        return points

    def normal(self, points: Array) -> Array:
        """Undo `reference`."""
        from scipy.special import ndtri

        z, is_uniform = points.copy(), ~self.coordinates.normal
        z[:, is_uniform] = ndtri(points[:, is_uniform])
        return z

    def jacobian(self, points: Array) -> Array:
        volume = self.domain.volume
        return self.domain.forward(points)[1] if volume is None else np.full(len(points), volume)

    def features(self, points: Array) -> tuple[Array, Array]:
        """Coordinates t in which f should be smooth; and the user's own x, unless those are the same."""
        from scipy.special import ndtri

        if self.table is None:
            is_normal = self.coordinates.normal
            inside = np.clip(points, 2.0**-53, 1 - 2.0**-53)
            t, x = self.coordinates(points), self.domain.forward(points)[0]
            # The value of a Seed or a Choice says nothing of f, so those keep the fit's coordinates.
            is_kept = np.logical_or(
                self.domain.seeds, [names is not None for names in self.domain.categories]
            )
            own = t[:, : self.domain.dim]
            if not self.domain.volume:
                scores = np.where(is_kept, own, np.where(is_normal, points, ndtri(inside)))
                t = np.hstack([scores, t[:, self.domain.dim :]])
            return t, np.hstack([x[:, ~is_kept], own[:, is_kept], t[:, self.domain.dim :]])
        t = self.coordinates(points)
        if not len(self.curved):
            return t, t[:, :0]
        x = t.copy()
        for axis, values in zip(self.curved, self.table, strict=True):
            place = (points[:, axis] - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])
            left = np.clip(place, 0, len(_KNOTS) - 2).astype(np.intp)
            x[:, axis] = values[left] + (place - left) * (values[left + 1] - values[left])
        return t, x


@dataclass(frozen=True, eq=False)
class Frame:
    """Features that are centred on, and scaled to, the region that matters."""

    axes: Axes
    centres: tuple[Array, Array]
    maps: tuple[Array, Array]

    @classmethod
    def around(cls, axes: Axes, points: Array, whiten: bool) -> "Frame":
        """The frame of these points: with unit spread on each axis or, if `whiten`, in every direction."""
        centres, maps = [], []
        for features in axes.features(points):
            low, centre, high = np.quantile(features, [0.16, 0.5, 0.84], axis=0)
            spread = np.where(high > low, (high - low) / 2, np.maximum(features.std(axis=0), 1e-100))
            matrix = np.eye(len(spread))
            if whiten and len(spread):
                unit = np.clip((features - centre) / spread, -4, 4)
                sizes, directions = np.linalg.eigh(unit.T @ unit / len(unit))
                matrix = (directions / np.sqrt(np.maximum(sizes, 1e-6))) @ directions.T
            centres.append(centre)
            maps.append(matrix / spread[:, None])
        return cls(axes, (centres[0], centres[1]), (maps[0], maps[1]))

    def turned(self, rotation: Array) -> "Frame":
        return replace(self, maps=(self.maps[0] @ rotation, self.maps[1]))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        pairs = zip(self.axes.features(points), self.centres, self.maps, strict=True)
        t, x = (np.clip((own - centre) @ map, -_FARTHEST, _FARTHEST) for own, centre, map in pairs)
        return t, x

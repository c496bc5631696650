"""SciPy's newer distribution objects, which it calls random variables, as tables of a domain file."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._base import validate
from .._base.errors import InputError, InputTypeError
from .._base.names import listed
from ._law import family_names
from ._numbers import read_numbers, written

_CLASSES = ("Normal", "Logistic", "Uniform", "Binomial")
_FUNCTIONS = ("truncate", "order_statistic", "abs", "exp", "log")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "affine": lambda x, loc=0, scale=1: x * scale + loc,
    "power": lambda x, exponent: x**exponent,
    "exponential": lambda x, base: base**x,
    "reciprocal": lambda x: 1 / x,
}
# By SciPy's class: the kind in a file, and the parameters that it adds to those of the inner variable.
_TRANSFORMED = {
    "TruncatedDistribution": ("truncate", ("lb", "ub")),
    "OrderStatisticDistribution": ("order_statistic", ("r", "n")),
    "ShiftedScaledDistribution": ("affine", ("loc", "scale")),
    "FoldedDistribution": ("abs", ()),
}


def read_variable(fields: Any) -> Any:
    """The random variable that a table describes. Only SciPy's laws and their transformations are called."""
    from scipy import stats

    if not isinstance(fields, Mapping) or "kind" not in fields:
        raise InputTypeError(f'A random_variable is a table with a kind, such as "Normal", not {fields!r}.')
    kinds = [*_CLASSES, "Mixture", *_FUNCTIONS, *_ARITHMETIC, *family_names()]
    kind = validate.choice("kind", fields["kind"], kinds)
    given = {
        key: read_numbers(key, value, int(key == "weights")).astype(float)[()]
        for key, value in fields.items()
        if key not in ("kind", "of")
    }
    try:
        if kind == "Mixture":
            return stats.Mixture([read_variable(each) for each in fields.get("of", ())], **given)
        if kind in _FUNCTIONS or kind in _ARITHMETIC:
            return (_ARITHMETIC.get(kind) or getattr(stats, kind))(read_variable(fields.get("of")), **given)
        family = getattr(stats, kind)
        return (family if kind in _CLASSES else stats.make_distribution(family))(**given)
    except InputError:
        raise
    except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"This version of SciPy makes no {kind} from {listed(list(given)) or 'no parameters'}: "
            f"{str(error).rstrip('.')}."
        ) from None


def write_variable(variable: Any) -> dict[str, Any]:
    """The table that `read_variable` takes. Raises LookupError or AttributeError if there is none.

    SciPy offers no public way to take these objects apart, so the caller must check the table.
    """
    kind = type(variable)
    if not kind.__module__.startswith("scipy.stats."):
        raise LookupError(kind)
    if kind.__name__ == "Mixture":
        parts = [write_variable(each) for each in variable.components]
        return {"kind": "Mixture", "of": parts, "weights": written(variable.weights)}
    parameters = {key: written(value) for key, value in variable._original_parameters.items()}
    if kind.__name__ in _TRANSFORMED:
        name, keys = _TRANSFORMED[kind.__name__]
        own = {key: value for key, value in parameters.items() if key in keys}
        return {"kind": name, "of": write_variable(variable._dist), **own}
    if kind.__name__ == "MonotonicTransformedDistribution":
        return {**_monotonic(variable._g), "of": write_variable(variable._dist)}
    if kind.__name__ == "CustomDistribution":  # `make_distribution` borrows the methods of a classic law.
        families: list[Any] = [each.__self__ for each in vars(kind).values() if inspect.ismethod(each)]
        return {"kind": families[0].name, **parameters}
    return {"kind": kind.__name__.removeprefix("Standard"), **parameters}


def _monotonic(function: Any) -> dict[str, Any]:
    if function.__name__ in _FUNCTIONS:
        return {"kind": function.__name__}
    other = written(inspect.getclosurevars(function).nonlocals.get("other", 1))
    operators: dict[str, dict[str, Any]] = {
        "__pow__": {"kind": "power", "exponent": other},
        "__rpow__": {"kind": "exponential", "base": other},
        "__rtruediv__": {"kind": "reciprocal"},
    }
    return operators[function.__qualname__.split(".")[1]]

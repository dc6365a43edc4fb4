"""The keyword options, checked once and then passed around as one value."""

import dataclasses
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._types import Indices

DEFAULT_SEED = 1710_00125
DEFAULT_THRESHOLD = 0.01
_LARGEST_INDEX = 2**31 - 1
MOST_THREADS = 1024


class OptionKeywords(TypedDict, total=False):
    """The options as callers write them; `rcp_plugin.factorize` describes each."""

    triangle: Literal["lower", "upper"] | None
    hermitian: bool | None
    ordering: Literal["auto", "amd", "nd", "metis", "natural"] | ArrayLike
    scaling: Literal["auto", "equilibrate", "matching"] | None
    threshold: float
    zero_tol: float | None
    nullity: int | None
    sketch_size: int
    block_size: int | None
    pivot_batch: int
    rng: int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
    threads: int | None
    precision: Literal["full", "mixed", "compressed"]
    compression_tol: float | None
    max_memory: float | None


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    triangle: str | None = None
    hermitian: bool | None = None
    ordering: str | Indices = "auto"
    scaling: str | None = "auto"
    threshold: float | None = None
    zero_tol: float | None = None
    nullity: int | None = None
    sketch_size: int = 5
    block_size: int | None = None
    pivot_batch: int = 1
    rng: int = DEFAULT_SEED
    threads: int | None = None
    precision: str = "full"
    max_memory: int | None = None
    compression_tol: float | None = None

    def for_whole(self, hermitian: bool) -> "Options":
        """These options for reading a matrix of the solver's own, which has both triangles."""
        return dataclasses.replace(self, triangle=None, hermitian=hermitian)

    def updated(self, keywords: Mapping[str, Any]) -> "Options":
        """These options with some replaced by a caller's."""
        if not keywords:
            return self
        for name in keywords:
            if name not in _PARSERS:
                raise TypeError(f"unknown option {name!r}; the options are {', '.join(_PARSERS)}")
        parsed = {name: _PARSERS[name](name, value) for name, value in keywords.items()}
        options = dataclasses.replace(self, **parsed)
        if options.pivot_batch > options.sketch_size:
            raise ValueError(
                f"pivot_batch={options.pivot_batch} needs a sketch_size at least as large, "
                f"not {options.sketch_size}"
            )
        if options.nullity is not None and options.zero_tol is not None:
            raise ValueError("nullity and zero_tol both decide the rank: pass only one of them")
        if parsed.get("compression_tol") is not None and options.precision != "compressed":
            raise ValueError('compression_tol is for precision="compressed": pass that too')
        return options


DEFAULTS = Options()

_Parser = Callable[[str, Any], Any]


def _one_of(*choices: str | None) -> _Parser:
    def parse(name: str, value: Any) -> str | None:
        if not (value is None or isinstance(value, str)) or value not in choices:
            listed = ", ".join(map(repr, choices))
            raise ValueError(f"{name} must be one of {listed}, not {value!r}")
        return value

    return parse


def _optional(parser: _Parser) -> _Parser:
    return lambda name, value: None if value is None else parser(name, value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True, False or None, not {value!r}")
    return bool(value)


def whole_number(name: str, value: Any, least: int = 1, most: int = _LARGEST_INDEX) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = int(value)
    if not least <= number <= most:
        bound = f"at least {least}" if number < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, not {number}")
    return number


def real_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)


def _threshold(name: str, value: Any) -> float:
    if not 0 < real_number(name, value) <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, not {value}")
    return float(value)


def _tolerance(name: str, value: Any) -> float:
    if not 0 <= real_number(name, value) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, not {value}")
    return float(value)


def _compression_tolerance(name: str, value: Any) -> float:
    if not 0 < real_number(name, value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1, not {value}")
    return float(value)


def _byte_count(name: str, value: Any) -> int:
    if not real_number(name, value) >= 1:
        raise ValueError(f"{name} must be a positive number of bytes, not {value}")
    return int(min(value, 2**62))


def _seed(name: str, value: Any) -> int:
    if value is None:
        return DEFAULT_SEED
    try:
        generator = np.random.default_rng(value)
    except (TypeError, ValueError) as error:
        message = f"{name} must be a seed or a numpy.random.Generator, not {value!r}"
        raise type(error)(message) from None
    return int(generator.integers(2**63))


def _ordering(name: str, value: Any) -> str | Indices:
    if value is None or isinstance(value, str):
        return _one_of("auto", "amd", "nd", "metis", "natural")(name, value)
    order = np.asarray(value)
    if order.ndim != 1 or (order.size and order.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a method's name or a permutation of integers")
    missing = np.setdiff1d(np.arange(order.size), order)
    if missing.size:
        raise ValueError(
            f"{name} is not a permutation of 0 to {order.size - 1}: it lacks {missing[0]}"
        )
    return order.astype(np.int32)


_PARSERS: dict[str, _Parser] = {
    "triangle": _one_of(None, "lower", "upper"),
    "hermitian": _optional(_flag),
    "ordering": _ordering,
    "scaling": _one_of("auto", "equilibrate", "matching", None),
    "threshold": _threshold,
    "zero_tol": _optional(_tolerance),
    "nullity": _optional(lambda name, value: whole_number(name, value, least=0)),
    "sketch_size": whole_number,
    "block_size": _optional(whole_number),
    "pivot_batch": whole_number,
    "rng": _seed,
    "threads": _optional(lambda name, value: whole_number(name, value, most=MOST_THREADS)),
    "precision": _one_of("full", "mixed", "compressed"),
    "compression_tol": _optional(_compression_tolerance),
    "max_memory": _optional(_byte_count),
}

"""Named selections of matrices: the TOML files of ``datasets/``."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from . import _store


@dataclass(frozen=True)
class Selection:
    """Either a list of names, or every real symmetric matrix with its order in a range."""

    description: str
    names: tuple[str, ...]
    orders: tuple[int, int] | None


def _shipped() -> dict[str, Path]:
    folder = _store.checkout_datasets() or Path(__file__).parents[1] / "selections"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def selections() -> dict[str, str]:
    """Return the name and the description of each selection that comes with the package."""
    return {name: read_selection(name).description for name in _shipped()}


def read_selection(name: str | Path) -> Selection:
    """Read a selection that comes with the package, or a ``.toml`` file of the same form."""
    shipped = _shipped()
    path = shipped.get(str(name), Path(name))
    if path.suffix != ".toml":
        raise ValueError(
            f"{str(name)!r} is no selection: choose from {', '.join(shipped)} or name a .toml file"
        )
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    description = str(table.pop("description", ""))
    match table:
        case {"names": list(names), **rest} if not rest:
            for entry in names:
                _store.check_name(str(entry))
            return Selection(description, tuple(names), None)
        case {"real_symmetric_orders": [int(low), int(high)], **rest} if not rest:
            return Selection(description, (), (low, high))
    raise ValueError(
        f'{path}: a selection has either names = ["Group/name", ...] or '
        "real_symmetric_orders = [smallest, largest]"
    )

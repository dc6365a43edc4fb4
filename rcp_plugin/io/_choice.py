"""Which array to take from a file that can hold several."""

from collections.abc import Collection
from dataclasses import dataclass

_MOST_NAMES_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """The array called `name`; without a name, the one called `default` or else the only one."""

    name: str | None = None
    default: str = "A"

    def among(self, names: Collection[str], likely: Collection[str] = ()) -> str:
        """Choose. If some names are `likely`, the others count only when asked for."""
        if not names:
            raise ValueError("the file holds no numeric matrix")
        wanted = self.default if self.name is None else self.name
        if wanted in names:
            return wanted
        if self.name is None and len(likely or names) == 1:
            return next(iter(likely or names))
        listed = ", ".join(map(repr, list(names)[:_MOST_NAMES_LISTED]))
        if len(names) > _MOST_NAMES_LISTED:
            listed += ", ..."
        raise ValueError(
            f"the file has no array named {wanted!r}; it holds {listed}. "
            "Choose one with name=, or as FILE:NAME in the command"
        )

    def require_no_name(self) -> None:
        """For the formats that hold one array."""
        if self.name is not None:
            raise ValueError(f"the file holds one unnamed array, so none is named {self.name!r}")

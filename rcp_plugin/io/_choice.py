"""What the caller says about a file: which of its arrays to take, and what it does not record."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

PETSC_SCALARS = ("float32", "float64", "float128", "complex64", "complex128", "complex256")
_MOST_NAMES_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """The array called `name`; without a name, the one called `default` or else the only one."""

    name: str | None = None
    default: str = "A"
    petsc_scalar: str | None = None

    def __post_init__(self) -> None:
        if self.petsc_scalar not in (None, *PETSC_SCALARS):
            raise ValueError(
                f"petsc_scalar must be one of {', '.join(PETSC_SCALARS)}, not {self.petsc_scalar!r}"
            )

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

    def among_variables(self, sizes: Mapping[str, int]) -> str:
        """Choose in a saved workspace, given the number of elements in each variable."""
        # The SuiteSparse collection keeps everything in one struct.
        prefix = "Problem." if "Problem.A" in sizes else ""
        names = {name.removeprefix(prefix): name for name in sizes}
        # Scalars saved beside a matrix do not make the choice ambiguous.
        return names[self.among(names, [name for name in names if sizes[names[name]] > 1])]

    def require_no_name(self) -> None:
        """For the formats that hold one array."""
        if self.name is not None:
            raise ValueError(f"the file holds one unnamed array, so none is named {self.name!r}")

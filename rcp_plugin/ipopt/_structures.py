"""The two structures that Ipopt passes. Their layout is the same in Ipopt 3.11 and 3.14."""

import enum
from ctypes import Structure, c_double, c_int, c_long, sizeof

_LARGEST_LONG = 2 ** (8 * sizeof(c_long) - 1) - 1


def as_long(count: float) -> int:
    """The count, or the most that fits: on Windows a long has 32 bits, and would turn negative."""
    return min(int(count), _LARGEST_LONG)


class Flag(enum.IntEnum):
    """Ipopt tells only singular matrices apart. Any other negative flag ends its step."""

    SUCCESS = 0
    SINGULAR_AND_FACTORED = 7
    SINGULAR = -7
    FAILED = -99


class Control(Structure):
    """What Ipopt asks for. The members that nothing here reads are only given room."""

    _fields_ = (
        ("counts_from_one", c_int),
        ("accepts_singular", c_int),
        ("_amalgamation", c_int),
        ("_spare_memory", c_double),
        ("ordering", c_int),
        ("print_level", c_int),
        ("scaling", c_int),
        ("_smallest_pivot", c_double),
        ("threshold", c_double),
        ("_fortran_units", c_int * 3),
        ("_parallel_flops", c_long),
        ("_blas3", c_int),
        ("_parallel_entries", c_long),
        ("_multifrontal_solve", c_int),
        ("_consistency", c_double),
        ("_spare_integers", c_int * 5),
        ("_spare_reals", c_double * 10),
    )


class Info(Structure):
    """What Ipopt is told."""

    _fields_ = (
        ("flag", c_int),
        ("_other_flags", c_int * 2),
        ("_duplicates", c_int),
        ("rank", c_int),
        ("_out_of_range", c_int),
        ("_missing_diagonal", c_int),
        ("_tree_depth", c_int),
        ("_largest_front", c_int),
        ("delayed_pivots", c_int),
        ("entries", c_long),
        ("flops", c_long),
        ("negative", c_int),
        ("_supernodes", c_int),
        ("two_by_two_pivots", c_int),
        ("ordering", c_int),
        ("_allocation_status", c_int),
        ("_spare_integers", c_int * 5),
        ("_spare_reals", c_double * 10),
    )

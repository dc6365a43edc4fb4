"""Every measurement that the benchmarks take, and the processes that take them."""

from ._errors import backward_error, exact_solution, forward_error, right_hand_side
from ._machine import describe_machine
from ._measures import DenseMeasures, SparseMeasures, measure_dense, measure_sparse
from ._reading import READERS, measure_reading
from ._refactoring import LoopMeasures, measure_loop
from ._resources import best_time, peak_bytes
from ._runner import Result, Runner, trouble, value
from ._worker import Failure, Worker, default_threads

__all__ = [
    "READERS",
    "DenseMeasures",
    "Failure",
    "LoopMeasures",
    "Result",
    "Runner",
    "SparseMeasures",
    "Worker",
    "backward_error",
    "best_time",
    "default_threads",
    "describe_machine",
    "exact_solution",
    "forward_error",
    "measure_dense",
    "measure_loop",
    "measure_reading",
    "measure_sparse",
    "peak_bytes",
    "right_hand_side",
    "trouble",
    "value",
]

"""What the methods that keep a HiGHS model share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from numpy.typing import NDArray

from cvar_core.arrays import Floats, Indices
from cvar_core.errors import SolverError

TOLERANCE = 1e-10
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
    "simplex_scale_strategy": 0,
}
_FALLBACKS = (("simplex_scale_strategy", "2"), ("presolve", "on"))
_VERDICTS = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnbounded,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)


_spare = threading.local()


@contextmanager
def borrowed_highs() -> Iterator[highspy.Highs]:
    """An empty model. Making one takes as long as a small solve, so each thread keeps its last."""
    highs = vars(_spare).pop("highs", None)
    if highs is None:
        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
    yield highs
    highs.clearModel()
    for name, _ in _FALLBACKS:
        highs.setOptionValue(name, _OPTIONS[name])
    _spare.highs = highs


def run_highs(
    highs: highspy.Highs, impossible: highspy.HighsModelStatus | None = None
) -> highspy.HighsModelStatus:
    """Solve until there is a verdict. One that is known to be `impossible` counts as none."""
    # Warm and unscaled is fastest. Badly scaled data get a cold start and then presolve.
    for option, value in (("", ""), *_FALLBACKS):
        if option:
            highs.clearSolver()
            highs.setOptionValue(option, value)
        highs.run()
        status = highs.getModelStatus()
        if status in _VERDICTS and status != impossible:
            return status
    raise SolverError(f"HiGHS stopped with '{highs.modelStatusToString(status)}'.")


def packed(
    vectors: Floats, places: Indices
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    """Dense vectors in HiGHS's compressed layout, with entry j of each going to `places[j]`."""
    count, width = vectors.shape
    if width and (vectors.size < 500 or np.count_nonzero(vectors) >= 0.9 * vectors.size):
        # HiGHS drops the few zeros faster than they are picked out here.
        every = np.empty((count, width), dtype=np.int32)
        every[:] = places
        starts = np.arange(0, every.size, width, dtype=np.int32)
        return every.size, starts, every.ravel(), vectors.ravel()
    present = vectors != 0
    counts = present.sum(axis=1)
    starts = (np.cumsum(counts) - counts).astype(np.int32)
    indices = np.broadcast_to(places.astype(np.int32), vectors.shape)[present]
    return indices.size, starts, indices, vectors[present]

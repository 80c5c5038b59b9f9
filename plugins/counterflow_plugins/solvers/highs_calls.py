"""The calls into highspy, which is imported only when a problem is solved."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from counterflow import Problem, SolverError


def load(problem: Problem, **options: object) -> Any:
    """A new HiGHS instance that holds `problem`."""
    import highspy

    highs, matrix = highspy.Highs(), problem.matrix
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        highs.setOptionValue(name, value)
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        problem.offset,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        problem.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem: some number in it is out of range")
    return highs


def run(highs: Any) -> str:
    highs.run()
    return str(highs.getModelStatus().name)


def run_interruptibly(highs: Any) -> str:
    """As `run`, but Ctrl-C stops the search.

    Python aborts if it exits while HiGHS runs, so this waits for HiGHS to stop. highspy's `startSolve` will not do:
    its thread is a daemon, and a `join` that is interrupted takes the thread for finished.
    """

    def solve() -> str:
        try:
            return run(highs)
        finally:
            # As highspy does, or Windows may deadlock when the thread ends. Its earlier versions have only the second.
            getattr(highs, "resetThreadScheduler", highs.resetGlobalScheduler)(False)

    highs.HandleUserInterrupt = True
    highs.cbSimplexInterrupt.clear()
    with ThreadPoolExecutor(1) as thread:
        try:
            solving = thread.submit(solve)
            while not wait([solving], 0.2).done:  # Windows delivers no signal during a wait
                pass
        finally:
            highs.cancelSolve()
    return solving.result()


def release(highs: Any) -> None:
    """Free an instance's memory now. highspy's callbacks refer back to it, so dropping it would not."""
    highs.HandleUserInterrupt = False
    highs.disableCallbacks()
    highs.clear()

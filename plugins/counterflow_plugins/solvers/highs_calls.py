"""The calls into highspy, which is imported only when a problem is solved."""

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
    """As `run`, but Ctrl-C takes effect at once."""
    highs.HandleUserInterrupt = True
    highs.cbSimplexInterrupt.clear()
    thread = highs.startSolve()
    try:
        while thread.is_alive():
            thread.join(0.2)
    finally:
        highs.cancelSolve()
        thread.join()
    return str(highs.getModelStatus().name)


def release(highs: Any) -> None:
    """Free an instance's memory now. highspy's callbacks refer back to it, so dropping it would not."""
    highs.HandleUserInterrupt = False
    highs.disableCallbacks()
    highs.clear()

"""The driver, and each iteration once. They know no paper, and no particular operator."""

from ._admm import Admm, consensus
from ._cg import ConjugateGradient
from ._driver import Driver, Steps, as_tolerance
from ._fista import Fista, enter_ball, plain_momenta
from ._least_squares import LeastSquares
from ._primal_dual import LEAST_SPREAD, RELAX, PrimalDual, spread_of
from ._result import Callback, Iterate, Result
from ._resume import may_resume, stays
from ._reweighting import Reweighting, Sparsity

__all__ = [
    "LEAST_SPREAD",
    "RELAX",
    "Admm",
    "Callback",
    "ConjugateGradient",
    "Driver",
    "Fista",
    "Iterate",
    "LeastSquares",
    "PrimalDual",
    "Result",
    "Reweighting",
    "Sparsity",
    "Steps",
    "as_tolerance",
    "consensus",
    "enter_ball",
    "may_resume",
    "plain_momenta",
    "spread_of",
    "stays",
]

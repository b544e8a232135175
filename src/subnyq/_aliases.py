"""The names under which earlier releases pickled things that have since moved."""

import sys

from . import _core, operators, solvers, terms

sys.modules["subnyq._warnings"] = _core
sys.modules["subnyq.solvers._monitor"] = solvers
sys.modules["subnyq.solvers._priors"] = terms
vars(operators._base)["_Product"] = operators._combined.Product

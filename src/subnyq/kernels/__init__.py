"""The compiled kernels, for use on their own. Leading axes are a batch."""

from ._l21 import prox_l21
from ._native import instruction_set
from ._phuber import phuber
from ._projection import project_bounds
from ._total_variation import prox_tv
from ._wavelets import dwt, idwt

__all__ = ["dwt", "idwt", "instruction_set", "phuber", "project_bounds", "prox_l21", "prox_tv"]

"""Images and video from fewer samples than Nyquist asks for."""

from . import kernels
from ._threads import get_num_threads, set_num_threads
from ._warnings import ConvergenceWarning, ReconstructionWarning
from .operators import (
    Blur,
    Fourier,
    Mask,
    NonUniformFourier,
    Operator,
    Radon,
    RudinShapiro,
    Sense,
    SpreadSpectrum,
    WaveletDictionary,
    as_operator,
)

__all__ = [
    "Blur",
    "ConvergenceWarning",
    "Fourier",
    "Mask",
    "NonUniformFourier",
    "Operator",
    "Radon",
    "ReconstructionWarning",
    "RudinShapiro",
    "Sense",
    "SpreadSpectrum",
    "WaveletDictionary",
    "as_operator",
    "get_num_threads",
    "kernels",
    "set_num_threads",
]

"""Acquisition models and dictionaries. Everything public here is exported by `subnyq` itself."""

from ._base import Operator
from ._blur import Blur
from ._dictionary import WaveletDictionary
from ._foreign import as_operator
from ._fourier import Fourier, Sense, SpreadSpectrum
from ._masked import Mask, RudinShapiro
from ._nonuniform import NonUniformFourier
from ._radon import Radon
from ._strobe import Strobe

__all__ = [
    "Blur",
    "Fourier",
    "Mask",
    "NonUniformFourier",
    "Operator",
    "Radon",
    "RudinShapiro",
    "Sense",
    "SpreadSpectrum",
    "Strobe",
    "WaveletDictionary",
    "as_operator",
]

"""Images and video from fewer samples than Nyquist asks for."""

from . import io, kernels, plot, simulate
from ._paths import get_include, get_library_dir
from ._threads import get_num_threads, set_num_threads
from ._warnings import ConvergenceWarning, ReconstructionWarning
from .methods.espirit import estimate_maps
from .methods.hybrid import hybrid, reconstruct
from .methods.mapping import map_scans
from .methods.recon import recon
from .methods.sara import sara
from .methods.strobe import StrobeResult, superresolve
from .methods.tvp import tvp
from .methods.video import iter_restore_video, restore_video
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
    Strobe,
    WaveletDictionary,
    as_operator,
)
from .solvers._monitor import Iterate, Result
from .solvers._priors import TV, Custom, Lp, Sparse

__all__ = [
    "TV",
    "Blur",
    "ConvergenceWarning",
    "Custom",
    "Fourier",
    "Iterate",
    "Lp",
    "Mask",
    "NonUniformFourier",
    "Operator",
    "Radon",
    "ReconstructionWarning",
    "Result",
    "RudinShapiro",
    "Sense",
    "Sparse",
    "SpreadSpectrum",
    "Strobe",
    "StrobeResult",
    "WaveletDictionary",
    "as_operator",
    "estimate_maps",
    "get_include",
    "get_library_dir",
    "get_num_threads",
    "hybrid",
    "io",
    "iter_restore_video",
    "kernels",
    "map_scans",
    "plot",
    "recon",
    "reconstruct",
    "restore_video",
    "sara",
    "set_num_threads",
    "simulate",
    "superresolve",
    "tvp",
]


def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module 'subnyq' has no attribute {name!r}")
    from importlib.metadata import version  # slow to import

    return version("subnyq")

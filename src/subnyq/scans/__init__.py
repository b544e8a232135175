"""From what an instrument measured to an image."""

from ._output import fitted
from ._recon import KINDS, METHODS, recon
from ._scan import Scan, read_scan
from .mri._scattered import UNITS

__all__ = ["KINDS", "METHODS", "UNITS", "Scan", "fitted", "read_scan", "recon"]

"""From what an instrument measured to an image."""

from ._recon import KINDS, METHODS, recon
from ._scattered import UNITS

__all__ = ["KINDS", "METHODS", "UNITS", "recon"]

"""Temporal super-resolution of periodic motion from coded-strobe frames.

After Mansour and Boufounos, "Temporal Super-resolution for Wire Position Estimation in Electric Discharge
Machines". Their l2,1 problem is `method="l21"`. It seldom finds the frequency, so the default searches for
one fundamental and its harmonics instead, off the DFT grid.
"""

from ._result import StrobeResult
from ._superresolve import superresolve

__all__ = ["StrobeResult", "superresolve"]

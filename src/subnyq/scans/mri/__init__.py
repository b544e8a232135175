"""MRI: from k-space, on the grid or off it, to samples and an operator for each image or series of frames."""

from ._cartesian import cartesian
from ._scattered import UNITS, scattered

_COMMON = ("maps", "coil_axis", "time_axis", "noise", "whiten", "virtual_coils")
CARTESIAN_ARGUMENTS = (*_COMMON, "mask", "centered", "shift", "ndim", "map_sets", "calibration")
SCATTERED_ARGUMENTS = (*_COMMON, "coords", "units", "shape", "density_weights", "align")

__all__ = ["CARTESIAN_ARGUMENTS", "SCATTERED_ARGUMENTS", "UNITS", "cartesian", "scattered"]

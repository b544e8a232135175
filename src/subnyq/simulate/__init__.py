"""Seeded scenes, masks and noise, for trying the methods without data."""

from ._acquisition import add_noise, blur_kernel, coil_maps, radial_mask, random_mask, variable_density_mask
from ._scenes import ct_scene, mri_scene, phantom, sar_scene, signature_video
from ._wire import WireCapture, wire_capture

__all__ = [
    "WireCapture",
    "add_noise",
    "blur_kernel",
    "coil_maps",
    "ct_scene",
    "mri_scene",
    "phantom",
    "radial_mask",
    "random_mask",
    "sar_scene",
    "signature_video",
    "variable_density_mask",
    "wire_capture",
]

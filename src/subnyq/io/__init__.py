"""Files to arrays and back, through each format's own library."""

from subnyq.io._entry import ArrayInfo
from subnyq.io._read import contents, frame_rate, iter_frames, read
from subnyq.io._write import check_output, write, write_frames

__all__ = [
    "ArrayInfo",
    "check_output",
    "contents",
    "frame_rate",
    "iter_frames",
    "read",
    "write",
    "write_frames",
]

"""One method on many slices or scans. The scheduling is the executor's, or Dask's."""

import concurrent.futures
import functools
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, real_dtype, working_dtype
from .._threads import single_threaded
from .._warnings import ReconstructionWarning, collecting, warn
from ..operators import Operator


def map_scans(
    method: Callable[..., Any],
    scans: Any,
    op: Operator | Sequence[Operator] | None = None,
    *,
    executor: Any = None,
    **options: Any,
) -> Any:
    """Call `method(scan, op, **options)` for each scan, or `method(scan, **options)` if there is no `op`.

    Returns a list with each scan's result or, where it failed, its exception: one bad scan loses none of the
    others. Failures and the method's warnings are warned of here, with the scan's index. On an executor each
    call keeps to one thread, and results equal those of a serial run bit for bit.

    Args:
        method: `sara`, `recon` or the like. Worker processes must be able to import it.
        scans: Any iterable. A Dask array, with scans along its first axis, gives a lazy Dask array of the
            images instead; it needs an `op`, and a bad scan raises when it is computed.
        op: One operator for all scans, or one for each.
        executor: A `concurrent.futures.Executor` or a Dask `Client`. By default scans are done in turn, here.
    """
    if not callable(method):
        raise TypeError(f"method must be callable, got {type(method).__name__}")
    if not isinstance(scans, Iterable) or isinstance(scans, str):
        raise TypeError(f"scans must be an iterable of scans, got {type(scans).__name__}")
    dask_array = sys.modules.get("dask.array")
    lazy = dask_array is not None and isinstance(scans, dask_array.Array)
    scans = scans if lazy else list(scans)
    ops = [op] * len(scans) if op is None or isinstance(op, Operator) else list(op)
    if len(ops) != len(scans):
        raise ValueError(
            f"op must be one operator, or one for each of the {len(scans)} scans, got {len(ops)}"
        )
    if lazy:
        if executor is not None or op is None:
            raise ValueError(
                "a Dask array needs an op, and takes no executor: compute() chooses where it runs"
            )
        return _lazily(method, scans, ops, options)

    call = functools.partial(_call, method, options)
    if executor is None:
        return [
            _report(index, functools.partial(call, *pair))
            for index, pair in enumerate(zip(scans, ops, strict=True))
        ]
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, concurrent.futures.Executor):
        raise TypeError(f"executor must be an Executor or a Dask Client, got {type(executor).__name__}")
    futures = [executor.submit(_call_alone, method, options, *pair) for pair in zip(scans, ops, strict=True)]
    try:
        return [_report(index, future.result) for index, future in enumerate(futures)]
    finally:
        for future in futures:
            future.cancel()


def _call(
    method: Callable[..., Any], options: dict[str, Any], scan: Any, op: Operator | None
) -> tuple[Any, list[Warning]]:
    with collecting() as caught:
        return method(scan, **options) if op is None else method(scan, op, **options), caught


def _call_alone(*arguments: Any) -> tuple[Any, list[Warning]]:
    with single_threaded():
        return _call(*arguments)


def _report(index: int, outcome: Callable[[], tuple[Any, list[Warning]]]) -> Any:
    try:
        result, caught = outcome()
    except Exception as error:
        result, caught = error, [ReconstructionWarning(f"failed with {type(error).__name__}: {error}")]
    for warning in caught:
        warn(f"scan {index}: {warning}", type(warning))
    return result


def _image(scan: Array, method: Callable[..., Any], op: Operator, options: dict[str, Any]) -> Array:
    with single_threaded():
        return method(scan, op, **options).x


def _lazily(method: Callable[..., Any], scans: Any, ops: list[Any], options: dict[str, Any]) -> Any:
    import dask.array

    images = []
    for scan, op in zip(scans, ops, strict=True):
        dtype = op._dtype(working_dtype(np.dtype(scans.dtype)))
        dtype = dtype if options.get("bounds") is None else real_dtype(dtype)
        task = dask.delayed(functools.partial(_image, method=method, op=op, options=options), pure=False)
        images.append(dask.array.from_delayed(task(scan), op.input_shape, dtype))
    return dask.array.stack(images)

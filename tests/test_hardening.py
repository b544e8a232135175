"""Awkward arrays, absurd sizes, long runs, the private binding, and the environment's switches."""

import contextlib
import gc
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DTYPES, coin, error, noise, rounding

import subnyq as sn
from subnyq import kernels
from subnyq._core import _native
from subnyq.kernels import _steps
from subnyq.operators import Rows
from subnyq.terms import Constraint


@st.composite
def awkward_arrays(draw, least=1, most=3):
    shape = draw(st.lists(st.integers(1, 21), min_size=least, max_size=most))
    steps = [draw(st.sampled_from([1, -1, 2, -3])) for _ in shape]
    x = noise([n * abs(s) for n, s in zip(shape, steps, strict=True)], draw(st.sampled_from(DTYPES)))
    x = x.astype(x.dtype.newbyteorder(draw(st.sampled_from("<>"))))[
        tuple(slice(None, None, s) for s in steps)
    ]
    return x.transpose(draw(st.permutations(range(x.ndim))))


@given(awkward_arrays(least=2))
def test_baseline_and_vector_builds_agree(x):
    def everything():
        return [
            kernels.dwt(x, "db5", 2, ndim=x.ndim),
            kernels.prox_tv(x, 0.3, tol=0, max_iter=25, ndim=x.ndim),
            kernels.phuber(x, 0.6, 0.5, ndim=x.ndim)[1] + 1,
            kernels.prox_l21(x, 0.5) + 1,
        ]

    _native.select_instruction_set("baseline")
    try:
        plain = everything()
    finally:
        _native.select_instruction_set("auto")
    for a, b in zip(everything(), plain, strict=True):
        assert error(a, b) < rounding(a.dtype)


@given(awkward_arrays(), st.integers(0, 4))
def test_adjoints(x, kind):
    mask = coin(x.shape, 0.5)
    op = [
        lambda: sn.Sense(mask, noise((2, *x.shape), complex), True),
        lambda: sn.RudinShapiro(mask),
        lambda: sn.WaveletDictionary(x.shape, ("db2", "dirac", "db7"), 2),
        lambda: sn.Blur(noise([2, 3, 4][: x.ndim]), x.shape, "reflect"),
        lambda: sn.Radon([3, 50, 130], x.shape) if x.ndim > 1 else sn.Mask(mask),
    ][kind]()
    y = op.forward(x)
    probe = noise(y.shape, y.dtype, 1)
    gap = abs(np.vdot(probe, y) - np.vdot(op.adjoint(probe), x.astype(y.dtype)))
    assert gap < rounding(y.dtype) * op.norm() * np.linalg.norm(x) * np.linalg.norm(probe)


@given(awkward_arrays(least=2), st.floats(0, 5))
def test_l21_optimality(x, threshold):
    """What is removed from a row lies in threshold times the subdifferential of its norm."""
    u = kernels.prox_l21(x, threshold)
    size = np.linalg.norm(u, axis=-1, keepdims=True)
    assert np.linalg.norm(x - u, axis=-1).max() <= threshold + 1e-5
    assert np.abs((x - u) * size - threshold * u).max() < 1e-4


@pytest.mark.parametrize(
    ("point", "nearest"), [([0.3, 0.4], [0.3, 0.4]), ([3, 4], [0.6, 0.8]), ([0, 0], [0, 0])]
)
@pytest.mark.parametrize("gram", [1.0, np.ones(2)])
def test_projection_on_the_unit_ball(point, nearest, gram):
    point = np.array(point, float)
    rows = Rows(sn.Mask(np.ones(2))._plan(point.dtype), np.zeros(2), gram, exact=True)
    np.testing.assert_allclose(point - Constraint(rows, point, 1.0).correct(point), nearest)


STEPS = list(_native.STEPS.values())
numbers = st.sampled_from([0, 1, -1, 0.5, 3, 1e-300, -1e300, np.inf, np.nan])


@settings(max_examples=800)
@given(st.sampled_from(STEPS), st.data())
@pytest.mark.slow
def test_the_binding_refuses_or_survives_anything(step, data):
    shape = data.draw(st.sampled_from([(4,), (1, 1), (4, 4), (2, 4, 4), (3, 5)]))
    dtype = data.draw(st.sampled_from(DTYPES))
    usual = st.sampled_from([0, 1, -7, 1e30, np.nan]).map(lambda value: np.full(shape, value, dtype))
    odd = [
        None,
        "x",
        np.ones(0),
        np.ones(()),
        np.ones((2, *shape), dtype),
        np.ones((shape[0], 2)),
        np.ones(shape)[::-1],
    ]
    odd += [np.full(shape, value) for value in (0, -1, 2**40)]
    array = st.one_of(usual, usual, usual, usual, usual, st.sampled_from(odd))
    kinds = {"ndim": st.integers(-1, 4), "order": st.integers(0, 11), "sweeps": st.integers(-1, 2)}
    kinds |= dict.fromkeys(("levels", "iterations"), st.sampled_from([-1, 0, 1, 2, 63]))
    arguments = {
        name: data.draw(kinds.get(name, array if name in step.arrays else numbers)) for name in step.names
    }
    with contextlib.suppress(TypeError, ValueError, FloatingPointError):
        assert isinstance(step(**arguments), tuple | float | None)


def test_a_step_wants_each_of_its_arguments_by_name():
    x = np.ones(4)
    assert _steps.ball_dual(dual=x, residual=6 * x, gram=2 * x, slack=1) == 16
    with pytest.raises(TypeError, match="slack is missing"):
        _steps.ball_dual(dual=x, residual=x, gram=x)
    with pytest.raises(TypeError, match="gram is missing"):
        _steps.ball_dual(dual=x, residual=x, slack=1)
    with pytest.raises(TypeError, match="no argument 'slak'"):
        _steps.ball_dual(dual=x, residual=x, gram=x, slak=1)


@pytest.mark.parametrize("terms", [1, 3, 8, 9, 20])
def test_lazy_sums_equal_numpys(terms):
    a, b, *rest = noise((terms + 2, 37), complex)
    out, expected = a.copy(), a - 2 * (b + sum(rest)) / 5
    moved = _native.replace(out, out - 2 * (_native.lazy(b) + _native.lazy(*rest)) / np.float64(5))
    assert error(out, expected) < 1e-14
    assert moved == pytest.approx(np.linalg.norm(expected - a))


HUGE = np.broadcast_to(np.float32(1), (10**6, 10**6))


@pytest.mark.parametrize(
    "call",
    [
        lambda: kernels.dwt(HUGE, "db1", 1),
        lambda: kernels.prox_tv(HUGE, 1),
        lambda: kernels.prox_tv(np.ones(4), HUGE),
        lambda: sn.Fourier(HUGE),
        lambda: sn.Blur(np.ones((3, 3)), HUGE.shape),
        lambda: sn.Radon([0], (8, 8), columns=10**12),
        lambda: sn.NonUniformFourier(np.zeros((3, 2)), HUGE.shape),
        lambda: sn.WaveletDictionary((8, 8), levels=25),
        lambda: sn.simulate.phantom(10**6),
        lambda: sn.simulate.random_mask(10**6, 0.1),
        lambda: sn.recon(HUGE),
    ],
)
def test_absurd_sizes_are_refused(call):
    with pytest.raises(MemoryError, match="GiB"):
        call()


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: kernels.dwt(np.ones((8, 8)), "db1", 14), "levels"),
        (lambda: sn.Blur(np.full((3, 3), 1e-200), (8, 8)), "kernel"),
        (lambda: sn.sara(np.ones((8, 8), "f4"), sn.Blur(np.full((3, 3), 1e-30), (8, 8)), sigma=1), "op must"),
        (lambda: sn.restore_video(np.ones((2, 8)), sn.Mask(np.ones(8)), weights=(1e300, 1)), "weights"),
        (lambda: sn.simulate.wire_capture(bubbles=1e9), "bubbles"),
    ],
)
def test_absurd_values_are_named(call, name):
    with pytest.raises(ValueError, match=name):
        call()


@pytest.mark.filterwarnings("ignore::subnyq.ConvergenceWarning")
def test_an_argument_costs_no_more_than_the_data_need():
    x = sn.simulate.mri_scene(16)
    k, op = np.fft.fft2(sn.simulate.coil_maps(16, 2) * x), sn.Mask(np.ones(x.shape))
    np.testing.assert_array_equal(sn.estimate_maps(k, size=10**15), sn.estimate_maps(k, size=16))
    assert sn.tvp(x, op, sigma=0, effort=1e6, max_iter=2).iterations == 2


@pytest.mark.parametrize("method", [sn.sara, sn.hybrid, sn.tvp, lambda y, op: sn.restore_video([y], op)])
def test_a_solve_that_would_not_fit_is_refused_though_each_image_would(method, monkeypatch):
    monkeypatch.setattr("subnyq._core._memory._installed", lambda: 2**28)
    op = sn.Radon([0, 90], (2048, 2048))
    with pytest.raises(MemoryError, match="solving for"):
        method(np.ones(op.output_shape), op)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_levels_off_over_thousands_of_calls_and_shapes():
    def work(seeds):
        for seed in seeds:
            x = noise((8 + seed % 53, 8 + seed % 47), seed=seed)
            op = sn.Fourier(coin(x.shape, 0.5))
            sn.sara(op.forward(x), op, sigma=0.1, callback=lambda step: True)
            kernels.prox_tv(kernels.dwt(x, "db4", 2), 0.1, tol=0, max_iter=2)
        gc.collect()
        with open("/proc/self/statm") as pages:
            return tracemalloc.get_traced_memory()[0], int(pages.read().split()[1]) * os.sysconf(
                "SC_PAGE_SIZE"
            )

    tracemalloc.start()
    (python, process), (python_later, process_later) = work(range(300)), work(range(300, 2000))
    tracemalloc.stop()
    assert python_later - python < 200_000
    assert process_later - process < 10_000_000


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SUBNYQ_NUM_THREADS": "3", "OMP_NUM_THREADS": "5", "SUBNYQ_ISA": "baseline"}, "3 baseline"),
        ({"OMP_NUM_THREADS": "5,1"}, "5 "),
        ({}, "1 "),
    ],
)
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
@pytest.mark.slow
def test_environment(variables, expected):
    code = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); import subnyq as sn; "
        "print(sn.get_num_threads(), sn.kernels.instruction_set())"
    )
    environment = {
        key: value for key, value in os.environ.items() if not key.endswith("NUM_THREADS")
    } | variables
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).startswith(
        expected
    )


@pytest.mark.parametrize("n", [0, -1, 10**6, 1.5, "2", None])
def test_bad_thread_counts(n):
    with pytest.raises((ValueError, TypeError), match="n must"):
        sn.set_num_threads(n)

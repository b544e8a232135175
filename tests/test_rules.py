"""The rules that every public function follows, tried on all of them."""

import concurrent.futures
import multiprocessing
import os
import pickle
import signal
import threading
import warnings

import numpy as np
import pytest
from support import camera, coin, error, noise

import subnyq as sn
from subnyq import kernels, simulate

pytestmark = pytest.mark.filterwarnings(
    "ignore:tvp (found no|cannot tell)", "ignore:.*fork.*:DeprecationWarning"
)
SHAPE = (19, 23)
IMAGE = camera(32)[3:22, 5:28]
FOURIER = sn.Fourier(simulate.variable_density_mask(SHAPE, 0.5, symmetric=False))
SENSE = sn.Sense(coin(SHAPE, 0.5), simulate.coil_maps(SHAPE, 4))
PIXELS, BLUR = sn.Mask(coin(SHAPE, 0.7)), sn.Blur(simulate.blur_kernel(1), SHAPE)
WIRE = simulate.wire_capture(12, 100, 11.3, noise=1 / 255, shape=(3, 61), width=3, amplitude=5)
COILS = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(simulate.coil_maps(SHAPE, 4) * IMAGE, (1, 2))), (1, 2))


def measured(op, image=IMAGE):
    return simulate.add_noise(op.forward(image), 35)[0]


def image_method(method, op, **options):
    return lambda y, c=1, **more: method(y, op, **{"sigma": 0.01 * c, **options, **more})


def tv_and_l1(y, op, **options):
    return sn.reconstruct(y, op, [sn.TV(), sn.Lp(0.3)], **options)


# Each takes the data and c, the unit of the data.
ITERATIVE = {
    "sara": (image_method(sn.sara, FOURIER), measured(FOURIER)),
    "sara, no sigma": (image_method(sn.sara, SENSE, sigma=None), measured(SENSE)),
    "sara, real": (image_method(sn.sara, PIXELS, solver="douglas-rachford"), measured(PIXELS)),
    "hybrid": (image_method(sn.hybrid, PIXELS), measured(PIXELS)),
    "reconstruct": (image_method(tv_and_l1, SENSE), measured(SENSE)),
    "tvp": (image_method(sn.tvp, FOURIER, p=1, effort=0.2), measured(FOURIER)),
    "tvp, cg": (image_method(sn.tvp, PIXELS, p=1, effort=0.2, solver="cg", tol=1e-4), measured(PIXELS)),
    "restore_video": (image_method(sn.restore_video, BLUR), measured(BLUR, np.stack([IMAGE] * 3))),
    "recon": (lambda y, c=1, **more: sn.recon(y, **more), COILS + 0.2 * noise(COILS.shape, complex)),
}
DIRECT = {
    "dwt": (lambda x, c=1: kernels.dwt(x, "db3", 2), IMAGE),
    "idwt": (lambda x, c=1: kernels.idwt(x, "db3", 1), IMAGE[1:, 1:]),
    "prox_tv": (lambda x, c=1: kernels.prox_tv(x, 0.1 * c), IMAGE),
    "prox_l21": (lambda x, c=1: kernels.prox_l21(x, 2 * c), IMAGE),
    "phuber": (lambda x, c=1: kernels.phuber(x, 0.5, 0.05 * c)[1] * c**1.5, IMAGE),
    "project_bounds": (
        lambda x, c=1: kernels.project_bounds(x, x[::-1], 0, 0.1 * c)[0],
        np.stack([IMAGE, IMAGE**2]),
    ),
    "forward": (lambda x, c=1: SENSE.forward(x), IMAGE),
    "adjoint": (lambda y, c=1: BLUR.adjoint(y), IMAGE),
    "estimate_maps": (lambda k, c=1: sn.estimate_maps(k, True) * c, COILS),
    "iter_restore_video": (
        lambda y, c=1: np.stack(list(sn.iter_restore_video(y, BLUR))),
        ITERATIVE["restore_video"][1],
    ),
    "superresolve": (lambda y, c=1: sn.superresolve(y, WIRE.op).video([0.1, 0.2]), WIRE.frames),
}
EVERYTHING = ITERATIVE | DIRECT
everything, iterative = (
    pytest.mark.parametrize("name", EVERYTHING),
    pytest.mark.parametrize("name", ITERATIVE),
)


def output(name, data=None, c=1):
    function, usual = EVERYTHING[name]
    result = function(usual if data is None else data, c)
    return getattr(result, "x", result)


def single(data):
    return data.astype(np.complex64 if np.iscomplexobj(data) else np.float32)


@everything
@pytest.mark.parametrize("c", [1e-6, 1e13])
def test_scale_free(name, c):
    data = single(EVERYTHING[name][1])
    assert error(output(name, data * np.float32(c), c).astype(complex) / c, output(name, data)) < 1e-3


@pytest.mark.parametrize("name", ["sara", "sara, no sigma", "restore_video"])
def test_the_result_reports_sigma_and_residual_in_the_datas_units(name):
    function, data = ITERATIVE[name]
    plain, scaled = function(single(data)), function(single(1e13 * data), 1e13)
    assert (scaled.sigma, scaled.residual) == pytest.approx(
        (1e13 * plain.sigma, 1e13 * plain.residual), rel=1e-2
    )


@everything
def test_precision(name):
    data = EVERYTHING[name][1]
    assert output(name).real.dtype == np.float64
    assert output(name, single(data)).real.dtype == np.float32
    if not np.iscomplexobj(data):
        assert output(name, data.astype(np.float16)).real.dtype == np.float32
        whole = np.rint(100 * data)
        np.testing.assert_array_equal(output(name, whole.astype(np.int32), 100), output(name, whole, 100))


@everything
def test_any_array_gives_the_same_bits_and_is_left_alone(name):
    data, expected = EVERYTHING[name][1], output(name)
    strided = np.repeat(data[::-1], 2, axis=-1)[::-1][..., ::2] if data.ndim > 1 else np.repeat(data, 2)[::2]
    unaligned = np.frombuffer(b"\0" + data.tobytes(), data.dtype, offset=1).reshape(data.shape)
    for form in (
        data.copy(),
        np.asfortranarray(data),
        strided,
        data.astype(data.dtype.newbyteorder()),
        unaligned,
    ):
        before = form.tobytes(), str(form.flags)
        np.testing.assert_array_equal(output(name, form), expected)
        assert (form.tobytes(), str(form.flags)) == before


@everything
def test_bad_data(name):
    data = EVERYTHING[name][1]
    bad = data.copy()
    bad.flat[bad.size // 2] = np.inf
    with pytest.raises(ValueError, match="finite"):
        output(name, bad)
    with pytest.raises(ValueError, match="empty"):
        output(name, np.ones((0, 4)))
    a_path = [] if name == "recon" else ["data.npy"]  # which recon reads
    for wrong in (*a_path, data.astype(object), data.astype(str)):
        with pytest.raises(TypeError, match="numbers"):
            output(name, wrong)


@iterative
@pytest.mark.parametrize(
    "option",
    [
        {"sigma": -1},
        {"sigma": np.nan},
        {"sigma": "auto"},
        {"sigma": np.ones(7)},
        {"sigma": [-1.0]},
        {"bounds": (1e300, None)},
        {"x0": np.full(SHAPE, 1e300)},
        {"max_iter": 0},
        {"max_iter": 2.5},
        {"tol": -1},
        {"bounds": (1, 0)},
        {"bounds": (np.nan, 1)},
        {"bounds": 3},
        {"x0": np.ones(3)},
        {"solver": "best"},
        {"callback": 1},
        {"progress": "yes"},
    ],
    ids=str,
)
def test_bad_options_are_named(name, option):
    function, data = ITERATIVE[name]
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        function(data, **option)


@iterative
def test_the_cap_is_never_silent_and_x0_is_used(name):
    function, data = ITERATIVE[name]
    results = []
    for seed in range(2):
        with pytest.warns(sn.ConvergenceWarning) as caught:
            results.append(function(data, max_iter=1, x0=noise(SHAPE, seed=seed)))
        assert caught[0].filename == __file__
        assert not results[-1].converged
    assert error(results[0].x, results[1].x) > 1e-6


@iterative
def test_results_callbacks_and_progress(name, capsys):
    function, data = ITERATIVE[name]
    seen = []
    result = function(data, callback=seen.append, progress=True)
    assert "100%" in capsys.readouterr().err
    assert [step.iteration for step in seen] == list(range(1, result.iterations + 1))
    np.testing.assert_array_equal([step.change for step in seen], result.history["change"])
    assert seen[-1].x.shape == SHAPE
    assert "\n" not in repr(result)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)
    with pytest.raises(AttributeError):
        result.x = None
    stopped = function(data, callback=lambda step: step.iteration == 2)
    assert (stopped.iterations, stopped.converged) == (2, False)


@pytest.mark.parametrize("name", [name for name in ITERATIVE if name != "recon"])
@pytest.mark.parametrize("sigma", [None, 0])
def test_zero_data_give_zero(name, sigma):
    function, data = ITERATIVE[name]
    assert not function(0 * data, sigma=sigma).x.any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2), (13,), (3, 1, 5)])
@pytest.mark.parametrize("method", [sn.sara, sn.hybrid, sn.tvp])
def test_degenerate_shapes(method, shape):
    truth, op = 1 + np.abs(noise(shape)), sn.Fourier(np.ones(shape))
    assert error(method(op.forward(truth), op, sigma=0, bounds=(0, 9)).x, truth) < 2e-3


@everything
def test_no_global_random_state(name):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    output(name)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_many_threads_share_operators():
    names = list(EVERYTHING) * 2
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        for name, found in zip(names, pool.map(output, names), strict=True):
            np.testing.assert_array_equal(found, output(name))


def test_many_threads_make_plans_of_mixed_shapes():
    def misfit(seed):
        x = noise((5 + seed % 37, 3 + seed % 29), complex, seed)
        return error(sn.Fourier(np.ones(x.shape)).forward(x), np.fft.fft2(x, norm="ortho").ravel())

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert max(pool.map(misfit, range(800))) < 1e-13


def large_problem(method, kind="fourier"):
    """Large enough for every step to be shared among threads."""
    shape = (600, 520) if kind != "coils" else (200, 180)
    truth, mask = np.resize(camera(512), shape), coin(shape, 0.3)
    op = {
        "fourier": lambda: sn.Fourier(mask),
        "coils": lambda: sn.Sense(mask, simulate.coil_maps(shape, 6)),
        "radon": lambda: sn.Radon(np.arange(0, 180, 20), shape),
    }[kind]()
    with warnings.catch_warnings(action="ignore"):
        return method(op.forward(truth), op, sigma=0.01, bounds=(0, 1), max_iter=6).x


def large_kernels():
    x, dictionary = noise((600, 520)), sn.WaveletDictionary((600, 520))
    value, gradient = kernels.phuber(x, 0.5, 0.3)
    return value * gradient + dictionary.adjoint(dictionary.forward(x) ** 2) + kernels.prox_l21(x, 9)


@pytest.mark.parametrize(
    "work",
    [
        lambda: large_problem(sn.sara),
        lambda: large_problem(sn.sara, "coils"),
        lambda: large_problem(sn.sara, "radon"),
        lambda: large_problem(sn.hybrid),
        lambda: large_problem(sn.tvp),
        large_kernels,
    ],
)
def test_results_do_not_depend_on_the_thread_count(work):
    expected = work()
    for threads in (2, 3):
        sn.set_num_threads(threads)
        np.testing.assert_array_equal(work(), expected)
    assert any(thread.name == "subnyq" for thread in threading.enumerate())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_solves_too():
    sn.set_num_threads(2)
    expected = large_problem(sn.sara)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(large_problem, (sn.sara,)).get(60), expected)


LONG_CALLS = {
    "prox_tv": lambda x: kernels.prox_tv(x, 1, tol=0, max_iter=10**9),
    "project_bounds": lambda x: kernels.project_bounds(x[None], x[None], 0, 1, sweeps=10**12),
    "radon": lambda x: sn.Radon(np.arange(20_000), (2, *x.shape)).forward(np.stack([x, x])),
    "back-projection": lambda x: sn.Radon(np.arange(20_000), (3000, 3000), columns=8).adjoint(
        np.ones((20_000, 8))
    ),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_a_step_from_within_and_leaves_the_pool_usable(name, threads):
    """Each call is one long C step, or a few. It must end inside one, in the binding."""
    sn.set_num_threads(threads)
    x = noise((600, 520))
    expected = kernels.prox_tv(x, 1, tol=0, max_iter=5)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    with pytest.raises(KeyboardInterrupt) as caught:
        LONG_CALLS[name](x)
    signal.signal(signal.SIGALRM, before)
    assert name == "prox_tv" or threads == 2 or any("interrupted" in entry.name for entry in caught.traceback)
    np.testing.assert_array_equal(kernels.prox_tv(x, 1, tol=0, max_iter=5), expected)

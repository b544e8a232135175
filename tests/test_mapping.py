"""Many scans, on threads, processes and a real Dask cluster."""

import concurrent.futures
import json
import multiprocessing
import os
import signal

import numpy as np
import pytest
from support import camera, noise

import subnyq as sn
from subnyq.cli import main

OP = sn.Fourier(sn.simulate.variable_density_mask(32, 0.4))
SCANS = np.stack(
    [OP.forward(np.roll(camera(32), k, 0)) + 0.01 * noise(OP.output_shape, complex, k) for k in range(6)]
)
SERIAL = np.stack([sn.sara(y, OP, sigma=0.01).x for y in SCANS])


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(sn.set_num_threads, 4)
        yield client


@pytest.fixture(
    params=["serial", "threads", *(pytest.param(p, marks=pytest.mark.slow) for p in ("processes", "dask"))]
)
def executor(request):
    if request.param in ("serial", "dask"):
        yield request.getfixturevalue("client") if request.param == "dask" else None
    elif request.param == "threads":
        with concurrent.futures.ThreadPoolExecutor(3) as pool:
            yield pool
    else:
        with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


def test_results_equal_the_serial_ones_and_a_bad_scan_loses_no_other(executor):
    scans = SCANS.copy()
    scans[2, 5] = np.nan
    with pytest.warns(sn.ReconstructionWarning, match="scan 2: failed with ValueError: y must be finite"):
        results = sn.map_scans(sn.sara, scans, OP, executor=executor, sigma=0.01)
    assert isinstance(results.pop(2), ValueError)
    np.testing.assert_array_equal([result.x for result in results], np.delete(SERIAL, 2, axis=0))


def test_warnings_come_back_from_workers(executor):
    with pytest.warns(sn.ConvergenceWarning, match="scan 0: sara stopped"):
        sn.map_scans(sn.sara, SCANS[:1], [OP], executor=executor, sigma=0.01, max_iter=1)


@pytest.mark.slow
def test_workers_keep_to_one_thread(client):
    def threads(_):
        import threadpoolctl

        blas = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        return sn.get_num_threads(), max(blas, default=1), os.getpid()

    ours, blas, processes = zip(*sn.map_scans(threads, range(4), executor=client), strict=True)
    assert set(ours) == set(blas) == {1}
    assert os.getpid() not in processes


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(client, tmp_path):
    def die_once(y, op):
        try:
            (tmp_path / "killed").touch(exist_ok=False)
        except FileExistsError:
            return sn.sara(y, op, sigma=0.01)
        os.kill(os.getpid(), signal.SIGKILL)

    results = sn.map_scans(die_once, SCANS, OP, executor=client)
    np.testing.assert_array_equal([result.x for result in results], SERIAL)
    assert (tmp_path / "killed").exists()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["threads", "cluster"])
def test_a_dask_array_stays_lazy(where, request):
    import dask.array

    broken = dask.array.from_array(np.concatenate([SCANS, SCANS[:1] * np.nan]), chunks=(2, 100))
    images = sn.map_scans(sn.sara, broken, OP, sigma=0.01)
    assert (images.shape, images.dtype) == ((7, 32, 32), np.complex128)
    scheduler = request.getfixturevalue("client") if where == "cluster" else where
    np.testing.assert_array_equal(images[:6].compute(scheduler=scheduler), SERIAL)


BLUR = sn.Blur(np.ones((3, 3)) / 9, (12, 10), "open")
WIRE = sn.simulate.wire_capture(12, 20, 11.3, noise=1 / 255, shape=(2, 21), width=2, amplitude=3)
QUICK = {"sigma": 0.01, "max_iter": 3}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::subnyq.ReconstructionWarning")
@pytest.mark.parametrize(
    ("method", "scans", "op", "options"),
    [
        (sn.hybrid, SCANS.astype("c8"), OP, {"bounds": (0, 1)}),
        (sn.tvp, SCANS, OP, {}),
        (sn.reconstruct, SCANS, OP, {"priors": [sn.TV()]}),
        (sn.restore_video, noise((2, 3, 12, 10, 3)), BLUR, {}),
        (sn.iter_restore_video, SCANS.reshape(2, 3, -1), OP, {}),
        (sn.recon, noise((2, 12, 10), complex), None, {}),
        (sn.superresolve, np.stack([WIRE.frames] * 2), WIRE.op, {}),
    ],
)
def test_a_dask_array_serves_every_method(method, scans, op, options):
    import dask.array

    lazy = sn.map_scans(method, dask.array.from_array(scans), op, **QUICK, **options)
    found, expected = lazy.compute(), sn.map_scans(method, scans, op, **QUICK, **options)
    assert (found.shape, found.dtype) == (lazy.shape, lazy.dtype)
    if method is sn.superresolve:
        assert [result.frequency for result in found] == [result.frequency for result in expected]
    else:
        np.testing.assert_array_equal(found, [r.x if hasattr(r, "x") else list(r) for r in expected])


@pytest.mark.slow
def test_the_command_on_a_cluster(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grids = np.zeros((2, 32, 32), complex)
    grids[:, OP.mask] = SCANS[:2]
    for name, grid in zip("abc", (grids[0], np.zeros((4, 4), complex), grids[1]), strict=True):
        np.save(name, grid)
    line = "recon a.npy b.npy c.npy -o {name}-out.npy --json --skip-existing --scheduler "
    line += client.scheduler.address
    assert main(line.split()) == 1
    assert ["error" in json.loads(row) for row in capsys.readouterr().out.splitlines()] == [
        False,
        True,
        False,
    ]
    np.testing.assert_array_equal(np.load("c-out.npy"), sn.recon(grids[1]).x)
    main(line.split())
    assert capsys.readouterr().out.count("skipped") == 2


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("sara", SCANS), {}, "method"),
        ((sn.sara, SCANS, [OP]), {}, "one for each"),
        ((sn.sara, SCANS, OP), {"executor": 2}, "executor"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sn.map_scans(*arguments, **options)

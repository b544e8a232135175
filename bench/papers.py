"""The five papers' experiments, ours beside the published values; rewrites that part of docs/performance.md.

The papers' own pictures are not free to use, so scikit-image's camera and our simulated scenes stand in.
"""

import warnings

import cases
import matplotlib.figure
import measured
import nonlocal_prior
import numpy as np
import strobe
from curvelets.numpy import UDCT
from harness import DOCS, camera, error, publish, snr, table
from scipy.sparse.linalg import LinearOperator

import subnyq as sn
from subnyq import simulate

SEEDS = range(2)


def curvelets(shape):
    transform = UDCT(shape=shape, num_scales=4, wedges_per_direction=3)

    def analyse(x):
        return transform.vect(transform.forward(x.real.reshape(shape)))

    size = analyse(np.zeros(shape)).size
    frame = LinearOperator(
        (size, np.prod(shape)),
        analyse,
        lambda c: transform.backward(transform.struct(c)).ravel(),
        dtype=complex,
    )
    return sn.as_operator(frame, shape)


def sara_rivals(shape):
    db8, frame = sn.WaveletDictionary(shape, "db8"), curvelets(shape)
    return {
        "our default": (sn.sara, {}),
        "SARA": (sn.sara, {"prior": "paper"}),
        "BPSA": (sn.sara, {"reweight": False}),
        "RW-TV": (sn.reconstruct, {"priors": [sn.TV()], "reweight": True}),
        "TV": (sn.reconstruct, {"priors": [sn.TV()]}),
        "RW-BPDb8": (sn.sara, {"dictionary": db8}),
        "BPDb8": (sn.sara, {"dictionary": db8, "reweight": False}),
        "RW-Curvelet": (sn.sara, {"dictionary": frame}),
        "Curvelet": (sn.sara, {"dictionary": frame, "reweight": False}),
    }


def mean_snr(method, options, problems):
    return np.mean([snr(method(y, op, **options, **given).x, truth) for truth, y, op, given in problems])


def spread(fraction=0.2, input_snr=30):
    return [cases.spread_spectrum(np.float32, 256, fraction, input_snr, seed) for seed in SEEDS]


def gaussian(fraction):
    truth, rng = camera(64).astype(np.float32), np.random.default_rng(0)
    op = sn.as_operator(
        rng.standard_normal((round(fraction * truth.size), truth.size), np.float32), truth.shape
    )
    y, sigma = simulate.add_noise(op.forward(truth), 30)
    return [(truth, y, op, {"sigma": sigma, "bounds": (0, None)})]


def sara_figure():
    figure = matplotlib.figure.Figure((10, 7.5), layout="constrained")
    bases, *sweeps = figure.subplots(2, 2).flat
    problems, counts = spread(0.3), range(1, 9)
    for levels in (1, 4, 8):
        frames = [sn.WaveletDictionary((256, 256), [f"db{k + 1}" for k in range(q)], levels) for q in counts]
        bases.plot(
            counts,
            [mean_snr(sn.sara, {"dictionary": f}, problems) for f in frames],
            ".-",
            label=f"depth {levels}",
        )
    bases.set(title="(a) SARA, M = 0.3 N", xlabel="bases, from Db1 up", ylabel="SNR (dB)")
    bases.legend()
    rates = [0.1, 0.2, 0.3, 0.5, 0.7, 0.9]
    plans = [
        ("(b) spread spectrum, 30 dB", "M / N", rates, spread),
        ("(c) spread spectrum, M = 0.2 N", "input SNR (dB)", [0, 10, 20, 30, 40], lambda db: spread(0.2, db)),
        ("(d) Gaussian matrices, 64x64, 30 dB", "M / N", rates, gaussian),
    ]
    for axes, (title, label, values, make) in zip(sweeps, plans, strict=True):
        problems = [make(value) for value in values]
        for name, rival in sara_rivals(problems[0][0][0].shape).items():
            axes.plot(
                values,
                [mean_snr(*rival, each) for each in problems],
                ".--" if "RW" in name else ".-",
                label=name,
            )
        axes.set(title=title, xlabel=label, ylabel="SNR (dB)")
        print(title, flush=True)
    sweeps[0].legend(fontsize=8)
    figure.savefig(DOCS / "images" / "sara.png", dpi=90)


def sara_rows():
    published = {"SARA": "28.1 dB", "RW-TV": "26.3 dB", "BPDb8": "21.4 dB"}
    for name, rival in sara_rivals((256, 256)).items():
        ours = f"{mean_snr(*rival, spread()):.1f} dB; {mean_snr(*rival, spread(0.2, 43)):.1f} dB at 43 dB"
        yield f"{name}, M = 0.2 N, 30 dB", ours, published.get(name, "")


def hybrid_rows():
    truth, y, op, given = cases.ct()
    rivals = {"hybrid": {}, "l1 alone": {"weights": (1, 0), "p": 1}, "TV alone": {"weights": (0, 1)}}
    for name, options in rivals.items():
        yield (
            f"CT from 6%, {name}",
            f"{error(sn.hybrid(y, op, **given, **options).x, truth):.1%}",
            "a picture; the hybrid is best",
        )


def tvp_rows():
    truth, photo = 255 * simulate.phantom(), 255 * camera()
    lines, dense = (
        sn.Fourier(mask)
        for mask in (simulate.radial_mask(256, 13), simulate.variable_density_mask(256, 0.025))
    )
    noiselets = sn.RudinShapiro(simulate.random_mask(256, 0.2))

    def solve(op, image, **options):
        return sn.tvp(op.forward(image), op, sigma=0, bounds=(0, 255), **options).x

    yield "Phantom from 2.5%, our default", f"{error(solve(dense, truth), truth):.1e}", "8.3e-9 at best"
    for p, published in ((0.9, "5.5e-2"), (0.7, "6.1e-7"), (0.4, "8.3e-9")):
        yield (
            f"Phantom from 13 lines, CG, p = {p}",
            f"{error(solve(lines, truth, solver='cg', p=p), truth):.1e}",
            published,
        )
    for solver, p, published in (
        ("admm", None, ""),
        ("cg", 0.9, "29.2 dB"),
        ("cg", 0.7, "29.7 dB"),
        ("cg", 0.4, "28.8 dB"),
    ):
        peak = 20 * np.log10(255 / np.std(solve(noiselets, photo, solver=solver, p=p) - photo))
        yield f"Camera from 20%, {f'CG, p = {p}' if p else 'our default'}", f"{peak:.1f} dB", published


def video_rows():
    truth, y, op, _ = cases.signature()
    published = {1: "", 2: "3.68% / 2.41%", 4: "3.39% / 2.91%"}
    paper = {"solver": "gp", "max_iter": 100, "tol": 0}
    for name, k, options in [
        ("our default", 2, {}),
        *(("LCGP, 100 iterations", k, paper) for k in published),
    ]:
        errors = []
        for upper, tau in ((None, 0.2), (255, 0.05)):
            weights = (tau, 3 * tau) if options else None
            x = sn.restore_video(y, op, window=k, bounds=(0, upper), weights=weights, **options).x
            errors.append(f"{np.mean([error(*pair) for pair in zip(x[20:], truth[20:], strict=True)]):.2%}")
        yield (
            f"Signature, {name}, k = {k}: lower bound / both",
            " / ".join(errors),
            published[k] if options else "",
        )


PAPERS = {
    "Carrillo et al.: SNR on camera, against theirs on Lena": sara_rows,
    "Guven, Gungor and Cetin: relative error": hybrid_rows,
    "Hawe, Kleinsteuber and Diepold: relative error, and PSNR": tvp_rows,
    "Jones, Schlick and Marcia: RMS error of the last 30 frames": video_rows,
    "Mansour and Boufounos": strobe.paper_rows,
}


def main():
    parts = []
    for title, rows in PAPERS.items():
        parts += [f"### {title}", table(("Case", "Ours", "Published"), rows())]
        print(*parts[-2:], sep="\n\n", flush=True)
    publish("papers", "\n\n".join(parts))
    publish("measured", table(("Case", "`sara`", "Others"), measured.rows()))
    nonlocal_prior.publish_quality()
    sara_figure()


if __name__ == "__main__":
    warnings.simplefilter("ignore", sn.ReconstructionWarning)  # several baselines are meant to fail
    main()

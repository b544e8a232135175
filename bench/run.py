"""Run the benchmarks, and rewrite the table and chart of docs/performance.md.

`python bench/run.py kernels mri` runs some of them, and only prints.
"""

import datetime
import importlib
import importlib.metadata
import platform
import sys
from pathlib import Path

import matplotlib.figure
from harness import DOCS, publish, table
from threadpoolctl import threadpool_limits

import subnyq as sn

SECTIONS = {
    "mri": "SARA",
    "nonlocal_prior": "The non-local prior",
    "ferm": "Hybrid",
    "video": "Video",
    "strobe": "Coded strobe",
    "kernels": "Kernels",
    "overhead": "Overhead",
    "scaling": "Threads, size and memory",
}
PEERS = ("numpy", "pyfftw", "pywavelets", "scikit-image", "sigpy", "pyproximal", "celer")


def machine():
    cpu = Path("/proc/cpuinfo")
    names = (
        [line.partition(":")[2].strip() for line in cpu.read_text().splitlines() if "model name" in line]
        if cpu.exists()
        else []
    )
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PEERS)
    return (
        f"Measured on {datetime.date.today()}: {names[0] if names else platform.machine()}, "
        f"{sn.kernels.instruction_set()}, Python {platform.python_version()}, {versions}."
    )


def chart(rows):
    figure = matplotlib.figure.Figure((9, 0.27 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    labels = [f"{row.work}, {row.precision}: {row.against}".replace("`", "") for row in rows]
    axes.bar_label(
        axes.barh(labels, [row.value - 1 for row in rows], left=1, log=True),
        [f"{row.value:.3g}x" for row in rows],
        padding=3,
        fontsize=8,
    )
    axes.set(
        xlabel="times faster, on one thread",
        xlim=(min(1, 0.45 * min(row.value for row in rows)), 2.2 * max(row.value for row in rows)),
        ylim=(len(rows) - 0.4, -0.6),
    )
    axes.tick_params(labelsize=8)
    figure.savefig(DOCS / "images" / "speed.png", dpi=100)


def main(chosen):
    sn.set_num_threads(1)
    parts, speedups = [machine()], []
    for name in chosen or SECTIONS:
        rows = []
        for row in importlib.import_module(name).rows():
            print(*row.cells(), sep=" | ", flush=True)
            rows.append(row)
        speedups += [row for row in rows if name != "scaling" and row.unit == "x" and not row.at_most]
        header = ("Work", "Against", "Precision", "Result", "Goal", "Detail")
        parts += [f"### {SECTIONS[name]}", table(header, [row.cells() for row in rows])]
    if not chosen:
        publish("benchmarks", "\n\n".join(parts))
        chart(speedups)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])

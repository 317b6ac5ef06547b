"""Accuracy of image compression, and time and memory on a large image.

Run ``python benchmarks/images.py [accuracy] [size]``. ``size`` needs Linux, and 1 GB in the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pyimzml.ImzMLWriter import ImzMLWriter

from peakjury.imaging.compression import compress_image
from peakjury.simulate.images import simulate_image

CASES = {
    "two peaks": {},
    "three peaks": {"peaks": 3},
    "two peaks, 2.5 deviations apart": {"separation": 2.5},
    "two peaks, 0.5 counts a pixel": {"counts": 0.5},
    "two peaks in the same pixels": {"mixed": 1.0},
}
SIDE, CHANNELS, PEAKS = 256, 100_000, 400


def rightly_assigned(images: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return, per peak, the share of its true counts that its image holds, pixel by pixel."""
    return np.minimum(images, truth).sum(axis=(1, 2)) / truth.sum(axis=(1, 2))


def accuracy() -> None:
    """Print each method's share of counts assigned rightly, per peak: the mean of ten images."""
    rows = {}
    for name, case in CASES.items():
        images = [simulate_image(seed=seed, **case) for seed in range(100, 110)]
        rows[name] = {}
        for method in ("selective", "scaled", "spatial"):
            shares = [rightly_assigned(compress_image(image, method).images, truth) for image, truth in images]
            rows[name][method] = ", ".join(f"{share:.3f}" for share in np.mean(shares, axis=0))
    print(pd.DataFrame(rows).T.to_string())


def _write(path: Path, filled: float) -> int:
    """Write four tissues with their own strengths of the same peaks, a third of them in pairs; return the values."""
    rng = np.random.default_rng(0)
    mz = (np.linspace(np.sqrt(20), np.sqrt(1000), CHANNELS) ** 2).astype(np.float32)
    apex = np.linspace(500, CHANNELS - 500, PEAKS)
    apex[1::6] = apex[::6] + 25
    pools = []
    for _ in range(4):
        strength = rng.lognormal(0, 0.6, PEAKS)
        ions = rng.normal(rng.choice(apex, 1_000_000, p=strength / strength.sum()), 8)
        pools.append(np.concatenate([ions, rng.uniform(0, CHANNELS, 100_000)]).astype(np.int64))
    stored = 0
    with ImzMLWriter(str(path), mz_dtype=np.float32, mode="processed", spec_type="profile") as writer:
        for y, x in np.ndindex(SIDE, SIDE):
            pool = pools[int(np.hypot(x - 100, y - 140) // 25) % 4]
            channel, counts = np.unique(rng.choice(pool, int(filled * CHANNELS * (1 + 7 * filled))), return_counts=True)
            writer.addSpectrum(mz[channel], counts, (x + 1, y + 1, 1))
            stored += len(channel)
    return stored


def _run(*arguments: object) -> tuple[float, float]:
    """Return the CPU seconds and the peak gigabytes of one command."""
    command = [sys.executable, "-m", "peakjury", "image", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def size() -> None:
    """Print time and memory of whole commands, on one image at two densities. A first run includes compiling."""
    with tempfile.TemporaryDirectory() as folder:
        image, peaks = Path(folder, "image.imzML"), Path(folder, "peaks.npz")
        commands = {
            "compress": ("compress", image, "--out", peaks),
            "pca of peaks": ("pca", peaks, "--scaling", "poisson"),
            "pca of channels": ("pca", image, "--scaling", "poisson", "--components", 3),
        }
        for filled in (0.01, 0.0025):
            stored = _write(image, filled)
            for name, command in commands.items():
                seconds, gigabytes = _run(*command)
                print(f"{stored / 1e6:5.1f} million values  {name:16} {seconds:6.1f} s {gigabytes:5.2f} GB", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["accuracy", "size"]:
        {"accuracy": accuracy, "size": size}[part]()

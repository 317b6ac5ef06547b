"""Accuracy and speed of ``deconvolve``: python benchmarks/deconvolution.py [TRIALS] [--only TABLE...]

The NIST and lactose tables need the public test data in the folder that PEAKJURY_DATA names; the speed table needs
lmfit. ``--gc TRACE.csv PEAKS.csv`` compares with a LabSolutions peak table. Times are processor time.
"""

import argparse
import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit
from timing import seconds

from peakjury.cli.printing import print_table
from peakjury.core.numerics.stats import FWHM_PER_SIGMA
from peakjury.ensemble.deconvolution.components import deconvolve
from peakjury.fitting.groups import Overlap, separate_peak
from peakjury.fitting.settings import Settings
from peakjury.fitting.shapes import ROOT_TWO_PI, SHAPES
from peakjury.fitting.trace import fit_trace
from peakjury.simulate.overlaps import LONE_SHAPES, crowd, gaussian_pair, lone_peak
from peakjury.simulate.spectra import simulate_spectra

# Burke (2019), Tables 2-7: the two positions, the deviation, the noise's range as a share of the height, and the errors
# in percent of position, width and height. Each is the mean of the two peaks, from the better of the two filters.
THESIS = {
    "widening 0": ((1.5, 2.5), 0.1, 0.5, (0.075, 1.731, 0.599)),
    "widening 1": ((1.5, 2.5), 0.2, 0.5, (2.779, 22.04, 2.119)),
    "widening 2": ((1.5, 2.5), 0.3, 0.5, (3.757, 30.13, 5.454)),
    "widening 3": ((1.5, 2.5), 0.4, 0.5, (7.563, 29.18, 14.94)),
    "closing 0": ((1.0, 3.0), 0.1, 0.0, (0.0, 0.0, 0.0005)),
    "closing 1": ((1.6, 2.4), 0.1, 0.0, (0.668, 8.420, 3.651)),
    "closing 2": ((1.75, 2.25), 0.1, 0.0, (2.916, 29.60, 21.44)),
    "closing 3": ((1.75, 2.25), 0.1, 0.0, (2.774, 30.31, 16.59)),
    "noise 62": ((1.5, 2.5), 0.1, 0.62, (0.056, 1.132, 2.015)),
    "noise 75": ((1.5, 2.5), 0.1, 0.75, (0.168, 1.887, 1.508)),
    "noise 87": ((1.5, 2.5), 0.1, 0.87, (0.197, 3.710, 0.895)),
    "noise 100": ((1.5, 2.5), 0.1, 1.0, (0.550, 3.683, 2.219)),
}


def gaussians(x, positions, deviations, heights):
    """Sum Gaussians."""
    return (heights * np.exp(-0.5 * ((x[:, None] - positions) / deviations) ** 2)).sum(axis=1)


def nist(folder):
    """Compare with the certified parameters of NIST's Gauss1-3."""
    for path in sorted(folder.glob("Gauss*.dat")):
        certified = np.array([line.split()[4] for line in path.read_text().splitlines()[40:48]], float)
        unaided, asked = deconvolve(path), deconvolve(path, "gaussian", baseline="exponential")
        rate = -asked["baseline_slope"][0] / asked["baseline"][0]
        peaks = asked[["height", "position", "fwhm"]] / [1, 1, FWHM_PER_SIGMA / np.sqrt(2)]
        found = [asked["baseline"][0] * np.exp(rate * asked["position"][0]), rate, *peaks.to_numpy().ravel()]
        yield {
            "set": path.stem,
            "components, unaided": len(unaided),
            "worst position": np.abs(unaided["position"] - certified[[3, 6]]).max(),
            "digits, with the model given": -np.log10(np.abs(found / certified - 1).max()),
        }


def lactose(folder):
    """Regress the total area on the concentration."""
    table = deconvolve(folder / "lactose")
    areas = table.groupby("run")["area"].sum()
    amounts = areas.index.str.rpartition("_").get_level_values(2).astype(float)
    yield {"runs": len(areas), "components": len(table), "r squared": f"{np.corrcoef(amounts, areas)[0, 1] ** 2:.5f}"}


def overlaps(trials):
    """Count the trials with the right number of peaks and every area within 5%, at 1% noise."""
    for count in (2, 3):
        for case in ("2.5 to 4 sigma, down to 1:5", "the same, widths 0.7 to 1", "exactly 2.5 sigma and 1:5"):
            for points in (1000, 200):
                good, covered = 0, []
                for seed in range(trials):
                    rng = np.random.default_rng([2019, seed])
                    gaps, heights = rng.uniform(2.5, 4, count), rng.uniform(0.2, 1, count)
                    if case.startswith("exactly"):
                        gaps[:], heights[:] = 2.5, 0.2
                    heights[rng.integers(count)] = 1.0
                    widths = rng.uniform(0.7, 1, count) if "widths" in case else np.ones(count)
                    x = np.linspace(gaps[0] - 8, gaps.sum() + 8, points)
                    found = deconvolve((x, gaussians(x, gaps.cumsum(), widths, heights) + rng.normal(0, 0.01, points)))
                    if len(found) == count:
                        off = np.abs(found["area"] - heights * widths * ROOT_TWO_PI)
                        good += (off < 0.05 * heights * widths * ROOT_TWO_PI).all()
                        covered += list(off < 2 * found["area_se"])
                row = {"peaks": count, "case": case, "points": points}
                yield row | {"right": good / trials, "areas within 2 se": np.mean(covered)}


def sweep(trials):
    """Count the trials of two Gaussians that give another number of components, by separation and height ratio."""
    for apart in (2.5, 2.6, 2.75, 3.0, 3.25, 3.5, 4.0, 5.0):
        row = {"sigma apart": apart}
        for ratio in (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2):
            rng = np.random.default_rng([2020, round(100 * apart), round(100 * ratio)])
            row[f"1:{1 / ratio:.2g}"] = sum(
                len(deconvolve(gaussian_pair(apart, ratio, rng))) != 2 for _ in range(trials)
            )
        yield row


def lone(trials):
    """Count the trials in which one peak of a foreign shape is one component, whole and in a random crop alike."""
    for number, shape in enumerate(LONE_SHAPES):
        row = {"shape": shape}
        for noise in (0.02, 0.005, 0.0005):
            rng = np.random.default_rng([2021, number, round(1 / noise)])
            right = 0
            for _ in range(trials):
                trace = lone_peak(shape, noise, rng)
                crop = (rng.uniform(-14, -7), rng.uniform(7, 14))
                right += len(deconvolve(trace)) == 1 and len(deconvolve(trace, between=crop)) == 1
            row[f"noise {noise:.2%}"] = f"{right} of {trials}"
        yield row


def crowds(trials):
    """Fit crowds of 55 peaks that seldom let the trace return to its baseline of 2,000."""
    for seed in range(trials):
        x, y, areas = crowd(55, np.random.default_rng([2022, seed]))
        found = deconvolve((x, y))
        errors = 100 * np.abs(found["area"] / areas - 1) if len(found) == len(areas) else np.nan
        row = {"components": len(found), "median area error, %": np.median(errors), "worst": np.max(errors)}
        yield row | {"lowest baseline": found["baseline"].min(), "highest": found["baseline"].max()}


def gc(trace, peaks):
    """Count the components between the limits of each vendor's peak above 0.5% of the tallest."""
    found = deconvolve(trace)
    vendor = pd.read_csv(peaks).query("Height > 0.005 * Height.max()")
    inside = np.array([found["position"].between(*limits) for limits in vendor[["I.Time", "F.Time"]].to_numpy()])
    counts = inside.sum(axis=1)
    errors = np.abs(60 * inside @ found["area"].to_numpy() / vendor["Area"].to_numpy() - 1)[counts == 1]
    row = {"peaks": len(vendor), "one": sum(counts == 1), "none": sum(counts == 0), "more": sum(counts > 1)}
    yield row | {"median area difference, %": 100 * np.median(errors)}


def slopes(trials):
    """Count the lone peaks on a sloping baseline that ``pick --deconvolve`` would take for overlapped."""
    times = np.arange(0.0, 120.0, 0.5)
    for slope in (-40, 40, 120):
        rng = np.random.default_rng([2023, slope + 40])
        wrong = 0
        for _ in range(trials):
            clean = 10_000 + slope * times + gaussians(times, 60, 2.5, rng.uniform(1e3, 2e4))
            wrong += separate_peak(times, rng.poisson(clean)[None].astype(float), 60, 48, 76).status != Overlap.NONE
        yield {"counts a second": slope, "taken for overlapped": f"{wrong} of {trials}"}


def thesis(trials):
    """Repeat the thesis's tests on 1,000 points from 0 to 4, with uniform noise.

    Each cell holds three errors in percent: the median of ``deconvolve``, the thesis's, and the median of a
    least-squares fit that is told the model and starts from the truth.
    """
    x = np.linspace(0, 4, 1000)
    for name, (positions, width, noise, theirs) in THESIS.items():
        errors, ideal = [], []
        for seed in range(trials if noise else 1):
            y = gaussians(x, positions, width, 1.0) + noise * np.random.default_rng(seed).uniform(-0.5, 0.5, len(x))
            found = deconvolve((x, 1e5 * y))[["position", "fwhm", "height"]].to_numpy()
            truth = np.array([[at, width * FWHM_PER_SIGMA, 1e5] for at in positions])
            errors.append(100 * np.abs(found / truth - 1).mean(axis=0) if len(found) == 2 else np.full(3, np.inf))
            told = curve_fit(lambda x, *p: gaussians(x, p[:2], p[2], p[3:]), x, y, [*positions, width, 1, 1])[0]
            off = 100 * np.abs(told / [*positions, width, 1, 1] - 1)
            ideal.append([off[:2].mean(), off[2], off[3:].mean()])
        row = {"test": name, "two found": np.isfinite(errors).mean()}
        figures = zip(np.median(errors, axis=0), theirs, np.median(ideal, axis=0), strict=True)
        for what, three in zip(("position", "width", "height"), figures, strict=True):
            row[what] = " / ".join(f"{figure:.2f}" for figure in three)
        yield row


def groups(trials):
    """Compare integrated and separated areas of a tailing peak in four traces, beside a peak with other ratios."""
    times = np.arange(0.0, 120.0, 1.5)
    for apart in (2.5, 3.5, 5.0):
        errors, statuses = [], []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            areas, side = rng.uniform(2e3, 2e4, (4, 2)), rng.choice([-1, 1])
            curves = np.array([SHAPES["emg"].curve(times, 1, at, 4, 0.7) for at in (60, 60 + side * 4 * apart)])
            block = rng.poisson(areas @ curves + 10).astype(float)
            start, end = sorted([60 - side * 14, 60 + side * 2 * apart])
            own, inside = separate_peak(times, block, 60, start, end), (times >= start) & (times <= end)
            dropped = (block[:, inside] - 10).sum(axis=1) * 1.5
            statuses.append(own.status == Overlap.DECONVOLVED)
            errors.append(np.abs(np.array([dropped, own.area if statuses[-1] else dropped]) / areas[:, 0] - 1))
        integrated, separated = 100 * np.median(errors, axis=(0, 2))
        yield {"sigma apart": apart, "deconvolved": np.mean(statuses), "integrated": integrated, "separated": separated}


def speed():
    """Fit three Gaussians on a constant to 1,000 points, with standard errors, from the same starts."""
    from lmfit.models import ConstantModel, GaussianModel

    x = np.linspace(0, 100, 1000)
    y = gaussians(x, [40, 50, 61], [3, 4, 3.5], [1, 0.5, 0.8]) + np.random.default_rng(0).normal(0.1, 0.01, len(x))
    seeds, floor = np.array([[39, 9.0], [51.5, 8.0], [60, 10.0]]), np.quantile(y, 0.1)
    model = ConstantModel() + GaussianModel(prefix="a") + GaussianModel(prefix="b") + GaussianModel(prefix="c")
    starts = model.make_params(c=floor)
    for prefix, (position, fwhm) in zip("abc", seeds, strict=True):
        sigma = fwhm / FWHM_PER_SIGMA
        area = (np.interp(position, x, y) - floor) * sigma * ROOT_TWO_PI
        for name, value in {"center": position, "sigma": sigma, "amplitude": area}.items():
            starts[prefix + name].set(value)
    settings = Settings("gaussian", "constant", "free", search=False)
    works = {
        "lmfit": lambda: model.fit(y, starts, x=x).params["bamplitude"].value,
        "the same starts and model": lambda: fit_trace(x, y, seeds, settings).components[1].area,
        "deconvolve, unaided": lambda: deconvolve((x, y))["area"][1],
    }
    times = {name: seconds(work, 20) for name, work in works.items()}
    for name, taken in times.items():
        yield {"fit": name, "ms": 1e3 * taken, "times lmfit's speed": times["lmfit"] / taken, "area": works[name]()}


def lengths():
    """Deconvolve ever longer simulated spectra with the same density of peaks."""
    for channels in (10_000, 40_000, 160_000):
        (spectrum,), truth = simulate_spectra(1, channels=channels)
        taken = seconds(lambda spectrum=spectrum: deconvolve(spectrum), 2)
        yield {"points": channels, "peaks": len(truth), "seconds": taken, "µs a point": 1e6 * taken / channels}


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", type=int, nargs="?", default=100)
    parser.add_argument("--only", nargs="+", metavar="TABLE")
    parser.add_argument("--gc", nargs=2, metavar="FILE")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    trials = given.trials
    tables = {}
    if data := os.environ.get("PEAKJURY_DATA"):
        tables = {"NIST": nist(Path(data) / "overlaps"), "Lactose": lactose(Path(data) / "overlaps")}
    if given.gc:
        tables["GC"] = gc(*given.gc)
    swept = max(2 * trials // 5, 1)
    tables |= {
        "Speed": speed(),
        "Length": lengths(),
        "One peak of a foreign shape": lone(max(trials // 10, 1)),
        "Crowds": crowds(max(trials // 20, 1)),
        "Groups, median area error in %": groups(trials),
        "Slopes": slopes(trials),
        "Overlapping Gaussians": overlaps(trials),
        "Burke (2019), errors in %: ours / thesis / told the model": thesis(trials),
        f"Wrong counts in {swept} trials": sweep(swept),
    }
    for title, rows in tables.items():
        if given.only is None or rows.__name__ in given.only:
            print_table(pd.DataFrame(rows), title)


if __name__ == "__main__":
    main()

"""The PEAX stages, online extraction, clustering and naming: ``python benchmarks/mobility.py [TABLE...]``.

The tables are candy, speed, volumes, clusters, naming and exp; by default all. candy and speed need ``PEAKJURY_DATA``.
"""

import math
import os
import sys
import tracemalloc
import types
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from sklearn.cluster import DBSCAN, KMeans
from sklearn.metrics import fowlkes_mallows_score
from timing import seconds

from peakjury.core.kind import Kind
from peakjury.core.numerics.fast_exp import fast_exp
from peakjury.core.numerics.stats import FWHM_PER_SIGMA
from peakjury.core.signals.instrument import Instrument
from peakjury.core.signals.maps import Map
from peakjury.detectors.maps.online.extractor import OnlineExtractor
from peakjury.ensemble.kinds.map_naming import name_peaks
from peakjury.ensemble.kinds.map_online import pick_online
from peakjury.ensemble.kinds.maps import SUPPORT
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.filters.maps import em_baseline, em_denoise
from peakjury.fitting.shapes import inverse_gaussian, inverse_gaussian_parameters
from peakjury.formats.maps.reading import read_map
from peakjury.grouping.across_runs.clusters import cluster_peaks
from peakjury.grouping.across_runs.registration import match_peaks
from peakjury.simulate.maps import add_peaks, simulate_map
from peakjury.simulate.peak_lists import simulate_analytes, simulate_clusters, simulate_drift

PEAX = "em-baseline | em-denoise | lowpass | savgol | cross | em-cluster | model"
METHODS = {
    "online": "online",
    "thesis's PEAX": PEAX,
    "PEAX, light": "em-baseline | lowpass | cross | em-cluster",
    "background + PEAX": "background | lowpass | cross(snr=3) | em-cluster",
}
RIP = 0.485


def candy_folder():
    """The public breath measurements."""
    return Path(os.environ["PEAKJURY_DATA"]) / "ion_mobility" / "candy"


def pick(signal, method):
    """Pick one map online, or with a pipeline's spec."""
    if method == "online":
        return pick_online(signal)
    prepared = SUPPORT.prepare(signal)
    return SUPPORT.measure(prepared, Pipeline.parse(method, Kind.MAP).run(prepared))


def found(wanted, picks, tight=False):
    """Say which wanted peaks have a pick within 0.003 Vs/cm^2 and 3 s + 10% (tight: half a peak width)."""
    x, y = wanted[["apex_x"]].to_numpy(), wanted[["apex_y"]].to_numpy()
    reach = Instrument().width_at(x) / 2 if tight else 3 + 0.1 * x
    return ((abs(x - picks["apex_x"].to_numpy()) <= reach) & (abs(y - picks["apex_y"].to_numpy()) <= 0.003)).any(axis=1)


def candy():
    """Every fourth file, from the first, served to set the defaults, and is left out."""
    files = [path for index, path in enumerate(sorted((candy_folder() / "raw").iterdir())) if index % 4]
    peer = pd.read_csv(candy_folder() / "peax_peaks.csv")
    peer = peer.rename(columns={"retention_time": "apex_x", "inverse_reduced_mobility": "apex_y"})
    peer = peer[(peer["apex_x"] > 5) & (peer["apex_y"] > 0.5)]
    results = {name: {} for name in METHODS}
    for seed, path in enumerate(files, start=1000):
        signal = read_map(path)
        spiked, truth = add_peaks(signal, 20, 9.0, seed)
        theirs = peer[peer["measurement_name"] == path.stem]
        for name, method in METHODS.items():
            picks, own = pick(spiked, method), pick(signal, method)
            figures = {
                "added peaks found": found(truth, picks),
                "  of those not crowded": found(truth[~truth["crowded"]], picks),
                "  within half a width": found(truth, picks, tight=True),
                "  by chance, none added": found(truth, own),
                "picks a map": [len(own)],
                "  within 0.02 of the RIP": [(abs(own["apex_y"] - RIP) < 0.02).sum()],
                "  on the tail after 125 s": [((own["apex_y"] >= RIP + 0.02) & (own["apex_x"] > 125)).sum()],
                "layer regions named a map": [
                    (name_peaks(own.assign(run=""), candy_folder() / "layer.csv")["name"] != "").sum()
                ],
            }
            if len(theirs):
                strong = own[(own["apex_x"] > 5) & (own["apex_y"] > 0.5) & (own["height"] >= 20)]
                figures["PEAX's peaks that are picked"] = found(theirs, own)
                figures["  of those below 0.75"] = found(theirs[theirs["apex_y"] < 0.75], own)
                figures["picks over 20 that PEAX has"] = found(strong, theirs)
            for figure, values in figures.items():
                results[name].setdefault(figure, []).extend(values)
    print(f"{len(files)} maps, 20 peaks of 9 noise deviations added to each")
    return pd.DataFrame(
        {name: {key: np.mean(values) for key, values in rows.items()} for name, rows in results.items()}
    )


def speed():
    """Time for whole maps that are in memory, per spectrum, and the online extractor's memory."""
    signals = [read_map(path) for path in sorted((candy_folder() / "raw").iterdir())[1::12]]
    spectra = sum(len(signal.x) for signal in signals)
    y, rows = signals[0].y, signals[0].intensity[::30].astype(float)

    def fit_tailing(row):
        def misfit(p):
            return p[0] * inverse_gaussian(y, *p[1:]) - row

        return least_squares(misfit, [20, 0.3, 1.0, 0.42], bounds=(1e-3, np.inf), loss="huber", ftol=1e-3)

    times = {name: seconds(lambda m=m: [pick(s, m) for s in signals]) / spectra for name, m in METHODS.items()}
    times["scipy least_squares, tailing alone"] = seconds(lambda: [fit_tailing(row) for row in rows], 2) / len(rows)
    for count in (1200, 12000):
        extractor, intensity = OnlineExtractor(y), signals[0].intensity
        tracemalloc.start()
        for index in range(count):
            extractor.push(0.5 * index, intensity[index % len(intensity)])
        print(f"online, {count:,} spectra: at most {tracemalloc.get_traced_memory()[1] / 1e6:.2f} MB")
        tracemalloc.stop()
    table = 1e3 * pd.Series(times).to_frame("ms a spectrum")
    return table.assign(**{"times online": table["ms a spectrum"] / table["ms a spectrum"].iloc[0]})


def volumes():
    """Median relative error of the volumes of two peaks, of 30 and 15 noise deviations, along retention time."""
    blank = [simulate_map("mcc", seed, compounds=0)[0] for seed in range(10)]
    methods = {
        "online": "online",
        "model": "background | lowpass | cross | model",
        "no model": "background | lowpass | cross",
    }

    def profile(axis, mode, width, lag):
        deviation = width / FWHM_PER_SIGMA
        return inverse_gaussian(axis, *inverse_gaussian_parameters(mode, mode + lag * deviation, deviation))

    errors = []
    for gap in (5.0, 1.5):
        for signal in blank:
            values, truth = signal.intensity.copy(), {}
            for at, height in ((60.0, 37.5), (60.0 + 6.1 * gap, 18.75)):
                shape = np.outer(profile(signal.x, at, 6.1, 0.3), profile(signal.y, 0.8, 0.013, 0.1))
                truth[at] = height / shape.max()
                values += truth[at] * shape
            for name, method in methods.items():
                picks = pick(Map("pair", signal.x, signal.y, values), method)
                for at, volume in truth.items():
                    near = picks[found(picks, pd.DataFrame({"apex_x": [at], "apex_y": [0.8]}), tight=True)]
                    errors.append((f"{gap:g} widths apart", name, abs(near["volume"].sum() / volume - 1)))
    return pd.DataFrame(errors, columns=["peaks", "method", "error"]).pivot_table("error", "peaks", "method", "median")


def clusters():
    """Mean Fowlkes-Mallows index. The peers get scaled axes, and the true count or their best radius."""
    instrument, table = Instrument(), {}
    for strays in (0, 200):
        scores = []
        for seed in range(1000, 1100):
            positions, truth = simulate_clusters(np.random.default_rng(seed), strays)
            even_time = np.log(instrument.width_at(positions[:, 0])) * FWHM_PER_SIGMA / instrument.widening
            even = np.column_stack([even_time, positions[:, 1] / instrument.mobility_spread])
            labels = {
                "adaptive EM": cluster_peaks(positions, instrument.spreads(positions)).labels,
                "k-means++": KMeans(truth.max() + 1, n_init=1, random_state=seed).fit_predict(even),
            } | {radius: DBSCAN(radius, min_samples=1).fit_predict(even) for radius in (1.0, 1.25, 1.5, 1.75, 2.0)}
            scores.append({name: fowlkes_mallows_score(truth, each) for name, each in labels.items()})
        means = pd.DataFrame(scores).mean()
        table[f"{strays} strays"] = {**means.iloc[:2], "DBSCAN": means.iloc[2:].max()}
    rng = np.random.default_rng(0)
    for runs in (60, 1000):
        many = np.vstack(
            [simulate_drift(rng, simulate_analytes(np.random.default_rng(1)), 1, 0)[0] for _ in range(runs)]
        )
        print(f"{len(many):,} peaks: {seconds(lambda p=many: cluster_peaks(p, instrument.spreads(p)), 2):.2f} s")
    return pd.DataFrame(table)


def naming():
    """The thesis's test, on lists of 27 simulated analytes. The search is allowed the range that is drawn from."""
    table = {}
    for most_shift, most_scale in ((0.01, 1.1), (0.025, 1.25), (0.1, 2.0)):
        errors, right, wrong, uncorrected, unrelated = [], [], [], [], []
        for seed in range(1000, 1300):
            rng = np.random.default_rng(seed)
            reference = simulate_analytes(rng, 16, 11)
            scale, shift = rng.uniform(1, most_scale), rng.uniform(-most_shift, most_shift)
            peaks, truth = simulate_drift(rng, reference, scale, shift)
            spreads = Instrument().spreads(reference)
            search = max(most_scale, 1.25), max(most_shift, 0.025)
            match = match_peaks(peaks, reference, spreads, *search)
            others = rng.uniform((4, 0.5), (450, 1.2), (40, 2))
            unrelated.extend(match_peaks(others, reference, spreads, *search).reference >= 0)
            errors.append((abs(match.shift - shift), abs(match.scale - scale)))
            right.extend((match.reference == truth)[truth >= 0])
            wrong.extend(match.reference[truth < 0] >= 0)
            uncorrected.extend((match_peaks(peaks, reference, spreads, 1, 0).reference == truth)[truth >= 0])
        (median_shift, median_scale), (high_shift, high_scale) = np.quantile(errors, [0.5, 0.95], axis=0)
        table[f"to {most_shift}, {most_scale}"] = {
            "shift error, median": median_shift,
            "  95th percentile": high_shift,
            "scale error, median": median_scale,
            "  95th percentile ": high_scale,
            "analytes named rightly": np.mean(right),
            "  with no correction": np.mean(uncorrected),
            "strays given a name": np.mean(wrong),
            "  in a run of strays alone": np.mean(unrelated),
        }
    return pd.DataFrame(table)


def exp():
    """Each kernel as it is, and compiled again with the library's exponential."""

    def with_library_exp(kernel):
        twin = types.FunctionType(kernel.py_func.__code__, kernel.py_func.__globals__ | {"fast_exp": math.exp})
        return numba.njit(fastmath=kernel.targetoptions["fastmath"], error_model="numpy")(twin)

    @numba.njit(fastmath={"contract"}, error_model="numpy")
    def alone(x, out):
        for i in range(len(x)):
            out[i] = fast_exp(x[i])

    x = np.linspace(-86, 0, 2**20, dtype=np.float32)
    out = np.empty_like(x)
    alone(x, out)
    print(f"largest relative error: {np.abs(out / np.exp(x.astype(float)) - 1).max():.1e}")
    values = np.random.default_rng(0).standard_normal((300, 2500), np.float32)
    ones, mixture = np.ones(2500, np.float32), np.array([0, 1, 8, 8, 0.9, 0.09, 1e-4], np.float32)
    calls = {
        "exp alone": (alone, lambda kernel: kernel(x, out)),
        "em-baseline's EM": (em_baseline._fit_levels, lambda kernel: kernel(values, ones.copy(), 30 * ones)),
        "em-denoise's E step": (em_denoise._memberships, lambda kernel: kernel(values.ravel(), mixture)),
    }
    rows = {
        name: [1e3 * seconds(lambda k=k, call=call: call(k)) for k in (with_library_exp(kernel), kernel)]
        for name, (kernel, call) in calls.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["library, ms", "fast, ms"])
    return table.assign(gain=table["library, ms"] / table["fast, ms"])


if __name__ == "__main__":
    tables = {table.__name__: table for table in (candy, speed, volumes, clusters, naming, exp)}
    for chosen in sys.argv[1:] or tables:
        print(f"\n{chosen}")
        print(tables[chosen]().to_string(float_format="{:.3g}".format))

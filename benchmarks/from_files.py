"""From mzML and a transition list to written picks, beside pyOpenMS merely reading the same files.

OMP_NUM_THREADS=1 python benchmarks/from_files.py DATA_FOLDER

The times are those of the CPU, on one core, without start-up: the least of a few turns that the two programs take.
"""

import logging
import shutil
import sys
import tarfile
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyopenms as oms
from sets import print_markdown
from timing import cpu_seconds

import peakjury
from peakjury.formats.chromatograms.traces import iter_traces
from peakjury.formats.instruments.msconvert_text import iter_msconvert_text
from peakjury.formats.instruments.records import Chromatogram
from peakjury.formats.options import SECONDS

ANUBIS_COPIES = 12
DIA_RUNS = 3
WINDOW_WIDTH = 25.0
WINDOWS = 400 + WINDOW_WIDTH * (np.arange(24) + 0.5)
CYCLES = 150
CYCLE_S = 3.0
NOISE_POINTS = 1500
PEPTIDES, FRAGMENTS = 500, 6

Case = tuple[list[Path], Path]
"""The runs, and their list."""


def store(experiment: oms.MSExperiment, path: Path) -> Path:
    """Write mzML with zlib, as msconvert does by default."""
    file = oms.MzMLFile()
    options = file.getOptions()
    options.setCompression(True)
    file.setOptions(options)
    file.store(str(path), experiment)
    return path


def as_experiment(records: Iterable[Chromatogram]) -> oms.MSExperiment:
    """Return stored chromatograms as pyOpenMS holds them."""
    experiment = oms.MSExperiment()
    for record in records:
        chromatogram, precursor, product = oms.MSChromatogram(), oms.Precursor(), oms.Product()
        precursor.setMZ(record.precursor_mz)
        product.setMZ(record.product_mz)
        chromatogram.setPrecursor(precursor)
        chromatogram.setProduct(product)
        chromatogram.setNativeID(record.id)
        chromatogram.set_peaks((record.time * SECONDS[record.unit], record.intensity.astype(float)))
        experiment.addChromatogram(chromatogram)
    return experiment


def lab_folder(data: Path, out: Path) -> Case:
    """The bile acids' runs, and the lab's own method."""
    with tarfile.open(data / "lab_folders" / "bile_acids.tar.xz") as archive:
        archive.extractall(out, filter="data")
    runs = [
        store(as_experiment(iter_msconvert_text(text, ["chromatogram"])), out / f"{text.stem}.mzML")
        for text in sorted(out.rglob("*.txt"))
    ]
    return runs, out / "bile_acids" / "method.csv"


def anubis(data: Path, out: Path) -> Case:
    """Copies of one run, with a list of all that it holds."""
    run = data / "formats" / "anubis_srm" / "101112_JT_pl4_21.mzML"
    traces = peakjury.read_traces(run)
    listed = traces[["analyte", "precursor_mz", "product_mz"]].assign(expected_rt_s=traces["time_s"].map(np.median))
    listed["expected_rt_s"] = listed.groupby("analyte")["expected_rt_s"].transform("first")
    listed.to_csv(out / "list.csv", index=False)
    return [shutil.copyfile(run, out / f"run{copy}.mzML") for copy in range(ANUBIS_COPIES)], out / "list.csv"


def dia_scans(_: Path, out: Path) -> Case:
    """Generated DIA runs, whose chromatograms must be extracted."""
    rng = np.random.default_rng(0)
    peptide = np.repeat(np.arange(PEPTIDES), FRAGMENTS)
    precursors = rng.uniform(WINDOWS[0], WINDOWS[-1], PEPTIDES)[peptide]
    apex_s = rng.uniform(0.1, 0.9, PEPTIDES)[peptide] * CYCLES * CYCLE_S
    products = rng.uniform(200, 1500, len(peptide))
    heights = rng.lognormal(8, 1, len(peptide))
    listed = {"analyte": peptide, "precursor_mz": precursors, "product_mz": products, "expected_rt_s": apex_s}
    pd.DataFrame(listed).to_csv(out / "list.csv", index=False)
    runs = []
    for run in range(DIA_RUNS):
        experiment = oms.MSExperiment()
        for number, centre in enumerate(np.tile(WINDOWS, CYCLES)):
            time_s = number * CYCLE_S / len(WINDOWS)
            own = np.abs(precursors - centre) < WINDOW_WIDTH / 2
            mz = np.r_[products[own], rng.uniform(200, 1500, NOISE_POINTS)]
            peaks = heights[own] * np.exp(-0.5 * ((time_s - apex_s[own]) / 6) ** 2)
            intensity = np.r_[peaks, np.zeros(NOISE_POINTS)] + rng.exponential(100, len(mz))
            experiment.addSpectrum(dia_scan(number, time_s, centre, mz, intensity))
        runs.append(store(experiment, out / f"run{run}.mzML"))
    return runs, out / "list.csv"


def dia_scan(number: int, time_s: float, centre: float, mz: np.ndarray, intensity: np.ndarray) -> oms.MSSpectrum:
    """Return one scan of fragments."""
    scan, window = oms.MSSpectrum(), oms.Precursor()
    window.setMZ(centre)
    window.setIsolationWindowLowerOffset(WINDOW_WIDTH / 2)
    window.setIsolationWindowUpperOffset(WINDOW_WIDTH / 2)
    scan.setPrecursors([window])
    scan.setNativeID(f"scan={number + 1}")
    scan.setMSLevel(2)
    scan.setRT(time_s)
    scan.set_peaks((mz, intensity))
    scan.sortByPosition()
    return scan


def compare(runs: list[Path], listed: Path) -> dict[str, object]:
    """Return a row of the table."""
    options = peakjury.ReadOptions(listed)
    works = [
        lambda: [oms.MzMLFile().load(str(run), oms.MSExperiment()) for run in runs],
        lambda: list(iter_traces(runs, options)),
        lambda: peakjury.write_picks(peakjury.pick(runs, options=options), listed.with_name("picks.csv")),
    ]
    peer, reading, whole = cpu_seconds(*works)
    return {
        "runs": len(runs),
        "traces a run": sum(map(len, iter_traces(runs, options))) // len(runs),
        "pyOpenMS reads a run, ms": f"{1000 * peer / len(runs):.1f}",
        "reading and matching, times that": f"{reading / peer:.1f}",
        "up to written picks, times that": f"{whole / peer:.1f}",
    }


if __name__ == "__main__":
    logging.getLogger("peakjury").setLevel(logging.ERROR)
    rows = {}
    for case in (lab_folder, anubis, dia_scans):
        with tempfile.TemporaryDirectory() as scratch:
            rows[case.__name__] = compare(*case(Path(sys.argv[1]), Path(scratch)))
    print_markdown("From files to picks", rows)

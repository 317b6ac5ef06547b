"""Speed, memory and areas of the reader of Skyline documents. Needs Linux for the memory figures.

OMP_NUM_THREADS=1 PYTHONPATH=. python benchmarks/skyline.py DOCUMENTS REFERENCE.py [speed] [growth] [memory] [areas]

DOCUMENTS is a folder with ``*/*.sky.zip``. REFERENCE.py is another reader, with ``read(*unzip(bytes))``.
"""

import importlib.util
import logging
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import cpu_seconds

from peakjury.formats.skyline.chromatograms import open_chromatograms
from peakjury.formats.skyline.document import iter_document, read_stored_peaks
from peakjury.formats.skyline.outline import forget_outlines, read_outline
from peakjury.formats.skyline.points import unpacked
from peakjury.formats.skyline.protobuf import record
from tests.formats.skyline_writer import write_document

ANALYTES, TRANSITIONS, POINTS = 100, 5, 300


def _read(path: Path) -> None:
    """Read the traces and the stored peaks, with nothing kept from before."""
    forget_outlines()
    for _ in iter_document(path):
        pass
    read_stored_peaks(path)


def _simulated(path: Path, replicates: int) -> Path:
    rng = np.random.default_rng(replicates)
    time_s = 600 + np.arange(POINTS) * 0.5
    shape = 5 + 1000 * np.exp(-0.5 * ((time_s - 675) / 4) ** 2)
    keys = [(f"run{run}", f"PEPTIDE[+{number}]K/2") for run in range(replicates) for number in range(ANALYTES)]
    rows = [(*key, f"y{ion}", time_s, rng.poisson(shape)) for key in keys for ion in range(TRANSITIONS)]
    traces = pd.DataFrame(rows, columns=["run", "analyte", "trace", "time_s", "intensity"])
    return write_document(path, traces, pd.DataFrame(keys, columns=["run", "analyte"]).assign(start_s=660, end_s=690))


def speed(documents: list[Path], reference) -> None:
    """Time both readers on each document."""
    seconds = {
        path.name: cpu_seconds(lambda p=path: _read(p), lambda p=path: reference.read(*reference.unzip(p.read_bytes())))
        for path in documents
    }
    table = pd.DataFrame.from_dict(seconds, "index", columns=["peakjury, ms", "reference, ms"]) * 1000
    table.loc["all"] = table.sum()
    print(table.assign(ratio=table["reference, ms"] / table["peakjury, ms"]).round(1))


def growth(scratch: Path) -> None:
    """Time ten times the replicates."""
    small, large = (_simulated(scratch / f"{count}.sky.zip", count) for count in (20, 200))
    ten_small, once_large = cpu_seconds(lambda: [_read(small) for _ in range(10)], lambda: _read(large))
    print(f"20 replicates {ten_small / 10:.3f} s, 200 {once_large:.3f} s: {10 * once_large / ten_small:.1f} times")


def memory(scratch: Path) -> None:
    """Measure the peak memory of a new process that reads a document."""
    code = "import sys; from peakjury.formats.skyline.document import iter_document\n"
    code += "for path in sys.argv[1:]: all(map(len, iter_document(path)))\nprint(open('/proc/self/status').read())"
    for count in (0, 20, 200, 600):
        paths = [_simulated(scratch / f"{count}.sky.zip", count)] if count else []
        status = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True, check=True).stdout
        peak_mb = int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 / 1e6
        points_mb = count * ANALYTES * TRANSITIONS * POINTS * 16 / 1e6
        print(f"{count} replicates, {points_mb:.0f} MB of points: {peak_mb:.0f} MB")


def _as_skyline_resamples(time_s: np.ndarray, height: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Each point of Skyline's grid lies on the line from the scan that it used last to the next unused one that is
    not earlier than the point. So it skips scans where they are denser than the grid."""
    step = (grid[-1] - grid[0]) / (len(grid) - 1)
    values = np.zeros(len(grid))
    last = (grid[0], height[0])
    scan = 0
    for at, (moment, reached) in enumerate(zip(grid, time_s.searchsorted(grid), strict=True)):
        if scan == len(time_s):
            break
        scan = min(max(scan, reached), len(time_s) - 1)
        span = time_s[scan] - last[0]
        values[at] = last[1] + (span and (moment - last[0]) * (height[scan] - last[1]) / span)
        if moment + step >= time_s[scan]:
            last = (time_s[scan], height[scan])
            scan += 1
    return values


def _grid(cache, group, start_s: float) -> np.ndarray | None:
    """The times, in seconds, onto which Skyline interpolates a group whose raw scans it has kept.

    They are shifted to pass through the start of the stored peak, as the grid did on which it was integrated.
    """
    if not group.flags & cache.layout.flags.raw_times:
        return None
    values = record(unpacked(cache, group, group.unpacked_bytes))
    grid = np.linspace(values.get(4, 0), values[5], values[6]) * 60
    return grid + start_s - grid[np.abs(grid - start_s).argmin()]


def _integral(time_s: np.ndarray, height: np.ndarray, peak) -> float:
    inside = time_s[(time_s > peak["start_s"]) & (time_s < peak["end_s"])]
    places = np.array([peak["start_s"], *inside, peak["end_s"]])
    return np.trapezoid(np.interp(places, time_s, height), places)


def _area_ratios(path: Path) -> pd.DataFrame:
    """For each transition with an area: our integral between the stored boundaries, over area plus background."""
    outline = read_outline(path)
    rows = []
    with open_chromatograms(outline) as chromatograms:
        for entry in outline.names.entries:
            precursor = entry.precursor
            for peak, areas, found in zip(precursor.peaks, precursor.areas, chromatograms.of(entry), strict=True):
                grid = _grid(chromatograms.cache, found.group, peak["start_s"]) if found.group else None
                for transition, times, intensities in zip(*found[:3], strict=True):
                    if areas[transition, 0] > 0:
                        raw = (np.frombuffer(times, "<f4").astype(float) * 60, np.frombuffer(intensities, "<f4"))
                        resampled = raw if grid is None else (grid, _as_skyline_resamples(*raw, grid))
                        integrals = np.array([_integral(*raw, peak), _integral(*resampled, peak)])
                        rows.append(integrals / areas[transition].sum())
    return pd.DataFrame(rows, [path.name] * len(rows), ["as read", "resampled as in Skyline"])


def areas(documents: list[Path]) -> None:
    """Print the share of transitions whose integral is within 1% of Skyline's."""
    agrees = (pd.concat(map(_area_ratios, documents)) - 1).abs() <= 0.01
    table = agrees.groupby(level=0).mean().assign(transitions=agrees.groupby(level=0).size())
    table.loc["all"] = [*agrees.mean(), len(agrees)]
    print(table.round(4).astype({"transitions": int}))


def main(folder: str, reference_path: str, *chosen: str) -> None:
    """Run the chosen parts, or all."""
    logging.disable(logging.INFO)
    documents = [path for path in sorted(Path(folder).glob("*/*.sky.zip")) if path.parent.name != "compact"]
    spec = importlib.util.spec_from_file_location("reference", reference_path)
    reference = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(reference)
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "speed": lambda: speed(documents, reference),
            "growth": lambda: growth(Path(scratch)),
            "memory": lambda: memory(Path(scratch)),
            "areas": lambda: areas(documents),
        }
        for name in chosen or parts:
            parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])

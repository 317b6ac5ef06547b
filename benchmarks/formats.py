"""Speed and memory of the readers. Needs pyOpenMS, 4 GB of scratch space, and Linux for the memory figures.

OMP_NUM_THREADS=1 python benchmarks/formats.py [mzml] [extraction] [parquet] [text]

With more threads, pyOpenMS's CPU time includes their waiting, which flatters peakjury.
"""

import base64
import os
import re
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
from timing import seconds

from peakjury.formats.chromatograms.groups import series
from peakjury.formats.chromatograms.traces import iter_traces
from peakjury.formats.tables.table import write_table

WINDOWS, POINTS, SPECTRA_BYTES = 32, 6000, 1e9
TEXT_BYTES = 1.5e9


def _alone(code: str) -> tuple[float, float]:
    """Run code in a new process. Return its CPU seconds, with imports, and its peak memory in MB."""
    report = "import time; print(time.process_time()); print(open('/proc/self/status').read())"
    out = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True).stdout
    return float(out.split()[0]), int(re.search(r"VmHWM:\s+(\d+)", out)[1]) * 1024 / 1e6


def _term(accession: int, value: object = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="" value="{value}" {unit}/>'


def _arrays(axis: int, x: np.ndarray, y: np.ndarray) -> str:
    arrays = ""
    for kind, width, values in ((axis, 1000523, x), (1000515, 1000521, y.astype(np.float32))):
        text = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
        arrays += (
            f"<binaryDataArray>{_term(width)}{_term(1000574)}{_term(kind)}<binary>{text}</binary></binaryDataArray>"
        )
    return f"<binaryDataArrayList>{arrays}</binaryDataArrayList>"


def _write_chromatograms(path: Path, count: int) -> None:
    import pyopenms as oms

    rng, run = np.random.default_rng(0), oms.MSExperiment()
    for at in range(count):
        trace, precursor, product = oms.MSChromatogram(), oms.Precursor(), oms.Product()
        precursor.setMZ(400 + at // 6 * 0.1)
        product.setMZ(300.0 + at % 6 * 100)
        trace.setNativeID(str(at))
        trace.setPrecursor(precursor)
        trace.setProduct(product)
        trace.set_peaks((at // 6 + 3.4 * np.arange(175), rng.exponential(100, 175).astype(np.float32)))
        run.addChromatogram(trace)
    file = oms.MzMLFile()
    options = file.getOptions()
    options.setCompression(True)
    file.setOptions(options)
    file.store(str(path), run)


def mzml(folder: Path) -> None:
    """Read chromatograms into NumPy arrays with pyOpenMS, and into named groups with and without our stencils."""
    import pyopenms as oms

    def theirs(path: Path) -> list:
        oms.MzMLFile().load(str(path), run := oms.MSExperiment())
        return [trace.get_peaks() for trace in run.getChromatograms()]

    _write_chromatograms(folder / "generated.mzML", 24_000)
    public = Path(os.environ.get("PEAKJURY_DATA", folder)) / "formats"
    names = ["anubis_srm/101112_JT_pl4_21.mzML", "proteomicore_numpress/numprezzed.mzML", "openms/Spyogenes.chrom.mzML"]
    print(f"{'chromatogram mzML':28}{'MB':>6}{'peakjury s':>12}{'pyOpenMS s':>12}{'ratio':>7}{'plain parser':>14}")
    for path in [folder / "generated.mzML", *(public / name for name in names if (public / name).exists())]:
        ours, peer = seconds(lambda path=path: list(iter_traces(path))), seconds(lambda path=path: theirs(path))
        with patch("peakjury.formats.io.markup.cut_records", iter):
            plain = seconds(lambda path=path: list(iter_traces(path)))
        size = path.stat().st_size / 1e6
        print(f"{path.name:28}{size:6.1f}{ours:12.3f}{peer:12.3f}{ours / peer:7.2f}{plain / peer:14.2f}")


def extraction(folder: Path) -> None:
    """Extract 60,000 transitions over the whole of a generated DIA run."""
    rng, path, scan = np.random.default_rng(0), folder / "dia.mzML", 0
    stock = [_arrays(1000514, np.sort(rng.uniform(200, 1500, POINTS)), rng.exponential(99, POINTS)) for _ in range(50)]
    with path.open("w") as file:
        file.write('<mzML xmlns="http://psi.hupo.org/ms/mzml"><run><spectrumList>')
        while file.tell() < SPECTRA_BYTES:
            when = _term(1000016, scan / 10, 'unitAccession="UO:0000010"')
            window = _term(1000827, 412.5 + scan % WINDOWS * 25) + _term(1000828, 12.5) + _term(1000829, 12.5)
            file.write(
                f'<spectrum id="scan={scan}" defaultArrayLength="{POINTS}">{_term(1000511, 2)}<scanList><scan>{when}'
                f"</scan></scanList><precursorList><precursor><isolationWindow>{window}</isolationWindow></precursor>"
                f"</precursorList>{stock[scan % len(stock)]}</spectrum>"
            )
            scan += 1
        file.write("</spectrumList></run></mzML>")
    listed = pd.DataFrame({"analyte": np.arange(60_000) // 6, "Q1": np.repeat(rng.uniform(400, 1200, 10_000), 6)})
    write_table(listed.assign(Q3=rng.uniform(200, 1500, 60_000)), folder / "list.csv")
    spent, memory = _alone(
        "from peakjury.formats.chromatograms.traces import ReadOptions, convert\n"
        f"runs = convert({str(path)!r}, {str(folder / 'out.parquet')!r}, ReadOptions({str(folder / 'list.csv')!r}))\n"
        "assert runs.traces.sum() == 60_000"
    )
    print(f"extraction of 60,000 transitions from {scan:,} scans, 1 GB: {spent:.1f} s, {memory:.0f} MB")
    path.unlink()


def parquet(folder: Path) -> None:
    """Stream groups of 4 traces of 60 points, with their rows adjacent and scattered, and write a CSV of picks."""
    rng, step = np.random.default_rng(0), 40_000
    lists = {
        "time_s": series(np.tile(np.arange(60.0), step), [60] * step),
        "intensity": series(rng.poisson(20, 60 * step), [60] * step),
    }
    for order, count in (("adjacent", 1_000_000), ("scattered", 250_000)):
        rows = np.arange(4 * count) if order == "adjacent" else rng.permutation(4 * count)
        parts = (
            pa.table({"run": part // 40_000, "analyte": part // 4 % 10_000, "trace": part % 4} | lists)
            for part in rows.reshape(-1, step)
        )
        write_table(parts, path := folder / "traces.parquet")
        spent, memory = _alone(
            "from peakjury.formats.chromatograms.traces import iter_traces\n"
            f"assert sum(map(len, iter_traces({str(path)!r}))) == {4 * count}"
        )
        print(f"Parquet, {count:,} groups, {order}: {spent / count * 1e3:.4f} ms a group, {memory:.0f} MB")
    picks = pd.DataFrame(rng.uniform(0, 5000, (100_000, 7))).assign(run="run", analyte="PEPTIDEK/2", flags="")
    ours = seconds(lambda: write_table(picks, folder / "picks.csv"))
    peer = seconds(lambda: picks.to_csv(folder / "picks.csv", index=False))
    print(f"CSV of picks: {ours / len(picks) * 1e3:.4f} ms a row, {ours / peer:.2f} of pandas' time")


def text(folder: Path) -> None:
    """Stream a long table of points, with 60 rows for each trace."""
    path, intensities = folder / "long.csv", np.random.default_rng(0).exponential(100, 60)
    points = [f"{100 + 1.7 * k:.3f},{intensity:.2f}" for k, intensity in enumerate(intensities)]
    run = "".join(f"RUN,PEPTIDE{at // 4}/2,y{at % 4},{point}\n" for at in range(4000) for point in points)
    runs = 0
    with path.open("w") as file:
        file.write("run,analyte,trace,time_s,intensity\n")
        while file.tell() < TEXT_BYTES:
            file.write(run.replace("RUN", f"sample_{runs}"))
            runs += 1
    spent, memory = _alone(
        "from peakjury.formats.chromatograms.traces import iter_traces\n"
        f"assert sum(map(len, iter_traces({str(path)!r}))) == {4000 * runs}"
    )
    print(f"long table, 1.5 GB, {runs * 240_000:,} rows: {spent:.0f} s, {memory:.0f} MB")
    path.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for benchmark in (mzml, extraction, parquet, text):
            if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                benchmark(Path(scratch))

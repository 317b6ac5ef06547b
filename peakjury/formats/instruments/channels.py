"""Sorting a stream of spectra into channels, and summing the intensity around each target's m/z."""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.numerics.ragged import ranges
from peakjury.formats.context import current
from peakjury.formats.instruments.records import Scan
from peakjury.formats.instruments.scan_ranges import Ranges
from peakjury.formats.instruments.scan_sets import Mode, Setting
from peakjury.formats.io.spool import Spool
from peakjury.formats.options import ReadOptions

WIDE = 50.0
"""How far a precursor may be from the target of a DIA window of unknown width."""
SRM_AS_SPECTRA = "SRM spectra without a precursor"
_WANDER = (0, -1, 1, -2, 2)
"""In hundredths of m/z: how far the recorded target of one isolation window may wander."""


@dataclass(eq=False)
class Channel:
    """The scans of one level, mode, isolation window and range of mobility."""

    level: int
    mode: Mode
    rows: np.ndarray
    """The targets that it may hold, in the order of the list."""
    misfit: np.ndarray
    """Per target: how far it is from the centre of the window."""
    unbounded: float | None
    """The isolation target, if the window's width is unknown."""
    order: np.ndarray
    """The targets by m/z."""
    edges: np.ndarray
    """The lower and upper m/z of each target, in that order."""
    moments: np.ndarray
    """Per target: the sum of its intensities, and of their squares, as ``[2, target]``."""
    times: list[float] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    """Per scan: where its sums are in the spool."""
    settings: dict[Setting, int] = field(default_factory=dict)
    setting_of_scan: list[int] = field(default_factory=list)
    ranges: Ranges = field(default_factory=Ranges)


class Channels:
    """The channels of one file. Their sums wait in a spool until it ends."""

    def __init__(self, path: Path, targets: pd.DataFrame, options: ReadOptions, spool: Spool, tolerance: str) -> None:
        self.path = path
        self.options = options
        self.spool = spool
        self.precursor = targets["precursor_mz"].to_numpy()
        self.mobility = targets["mobility"].to_numpy()
        self.polarity = targets["polarity"].to_numpy()
        self.mz = targets["product_mz"].fillna(targets["precursor_mz"]).to_numpy()
        self.in_level = {1: targets["in_ms1"].to_numpy(), 2: targets["product_mz"].notna().to_numpy()}
        self.by_precursor = np.argsort(self.precursor, kind="stable")
        self.precursors = self.precursor[self.by_precursor]
        share, amount = options.mz_tolerance(tolerance)
        self.edges = np.stack([self.mz * (1 - share) - amount, self.mz * (1 + share) + amount], axis=1)
        self.by_key: dict[tuple, Channel | None] = {}
        self.levels: set[int] = set()
        self.unbounded: set[float] = set()
        self.time_stated = True
        self.scans = 0
        self.skipped: Counter[str] = Counter()

    def add(self, scan: Scan) -> None:
        """Extract from one scan."""
        self.scans += 1
        if reason := _reason_to_skip(scan):
            self.skipped[reason] += 1
            return
        if not math.isfinite(scan.time_s):
            raise InputError(f"{self.path}: spectrum {scan.id!r} has no time, so no chromatogram can be extracted.")
        self.levels.add(scan.level)
        self.time_stated &= scan.time_stated
        mode, setting = Mode.of(scan), Setting.of(scan)
        windows = [scan.isolation, *scan.more_isolations] if scan.level == 2 else [None]
        for channel in filter(None, dict.fromkeys(self._channel(scan, mode, window) for window in windows)):
            sums = self._sums(scan, channel)
            channel.moments[0] += sums
            channel.moments[1] += np.square(sums, dtype=np.float64)
            channel.times.append(scan.time_s)
            channel.places.append(self.spool.add(sums))
            channel.setting_of_scan.append(channel.settings.setdefault(setting, len(channel.settings)))
            channel.ranges.add(scan, setting.mz_ranges)

    def _channel(self, scan: Scan, mode: Mode, window: tuple[float, float, float] | None) -> Channel | None:
        target, low, high = window or (0.0, math.nan, math.nan)
        width = round(high - low, 1) if high > low else None
        kind = scan.level, mode, scan.mobility_range, width
        centre = round(target * 100, 0)
        for step in _WANDER:
            if (key := (kind, centre + step)) in self.by_key:
                return self.by_key[key]
        return self.by_key.setdefault((kind, centre), self._open(scan, mode, window))

    def _open(self, scan: Scan, mode: Mode, window: tuple[float, float, float] | None) -> Channel | None:
        target, low, high = window or (0.0, 0.0, 1e7)
        unbounded = None
        if math.isnan(low):
            reach = self.options.isolation_reach()
            below, above = reach or (WIDE, WIDE)
            low, high = target - below, target + above
            unbounded = None if reach else target
            self.unbounded.add(round(target, 2))
            current().used.add("isolation")
        first, end = np.searchsorted(self.precursors, low), np.searchsorted(self.precursors, high, "right")
        rows = np.sort(self.by_precursor[first:end])
        rows = rows[self.in_level[scan.level][rows] & (self.polarity[rows] * scan.polarity >= 0)]
        if not len(rows):
            return None
        misfit = np.abs(self.precursor[rows] - (low + high) / 2) * (scan.level == 2)
        if scan.mobility_range:
            half = (scan.mobility_range[1] - scan.mobility_range[0]) / 2
            off = np.nan_to_num(np.abs(self.mobility[rows] - scan.mobility_range[0] - half))
            misfit = misfit + np.where(off > half, 1e8, off / half * 1e-3)
        order = np.argsort(self.edges[rows, 0])
        edges = self.edges[rows[order]].ravel()
        return Channel(scan.level, mode, rows, misfit, unbounded, order, edges, np.zeros((2, len(rows))))

    def _sums(self, scan: Scan, channel: Channel) -> np.ndarray:
        mz, intensity, mobility = scan.mz, scan.intensity, scan.mobility
        if (mz[1:] < mz[:-1]).any():
            ascending = np.argsort(mz)
            mz = mz[ascending]
            intensity = intensity[ascending]
            mobility = None if mobility is None else mobility[ascending]
        bounds = mz.searchsorted(channel.edges)
        counts = np.maximum(bounds[1::2] - bounds[::2], 0)
        owner = channel.order.repeat(counts)
        points = ranges(bounds[::2], counts)
        with np.errstate(all="ignore"):
            weights = intensity[points]
            if mobility is not None and self.options.mobility_window:
                off = np.abs(mobility[points] - self.mobility[channel.rows[owner]])
                weights = np.where(off > self.options.mobility_window / 2, 0, weights)
                if np.isfinite(off).any():
                    current().used.add("mobility_window")
            return np.bincount(owner, weights, len(channel.order)).astype(np.float32)


def _reason_to_skip(scan: Scan) -> str:
    if scan.purpose == "calibration":
        return "calibration"
    if scan.purpose == "SRM" and not scan.isolation:
        return SRM_AS_SPECTRA
    return "" if scan.level in (1, 2) else f"MS{scan.level}" if scan.level else "light"

"""The long table that MSstats's ``dataProcess`` takes: a row for every transition in every run."""

import re

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.names import DECOY, Analyte, light_names, match_runs
from peakjury.formats.tables.exclusions import excluded_cells
from peakjury.formats.tables.labels import read_exclusions, read_labels
from peakjury.formats.tables.table import Source, describe

_FEATURE = ["ProteinName", "PeptideSequence", "PrecursorCharge", "FragmentIon", "ProductCharge", "IsotopeLabelType"]
_UNKNOWN = "NA"
_ION = re.compile(r"(?P<ion>[abcxyz]\d+[^+_]*?)(?:\+(?P<charge>\d+))?(?:_[\d.]+)?")
"""A trace such as ``y7+1_860.422``."""
_SAME_MZ = 0.01
_MOST_SHIFT = 60.0
"""How much heavier, in m/z, a label can make a fragment."""


def msstats_table(picks: pd.DataFrame, value: str, samples: Source | None) -> pd.DataFrame:
    """Return the ten columns, from first-ranked picks with a row per trace. Decoys are left out.

    The intensity is empty where there is no pick, or no area above 0, which MSstats takes for a censored value.
    """
    if "decoy" in picks:
        picks = picks[~picks["decoy"].eq(True)]
    picks = picks[~picks["analyte"].str.startswith(DECOY)]
    if picks.empty:
        raise InputError("There is no pick of a target to write for MSstats. Raise --max-q, or check the data.")
    if len(twice := picks[picks.duplicated(["run", "analyte", "trace"])]):
        raise InputError(f"{some(twice['analyte'].unique())} have two traces of one name. Give each its own name.")
    runs = _runs(list(picks["run"].unique()), samples)
    table = _features(picks).merge(runs, "cross").merge(picks[["run", "analyte", "trace", value]], "left")
    table = table.assign(Run=table["run"], Intensity=table[value].where(table[value] > 0))
    if samples is not None:
        table = _without_excluded(table, samples)
    return table[[*_FEATURE, "Condition", "BioReplicate", "Run", "Intensity"]]


def _runs(runs: list[str], samples: Source | None) -> pd.DataFrame:
    """Return ``run, Condition, BioReplicate``. A run without a group is a subject of its own."""
    if samples is None:
        log.warning("Condition is empty, and each run is its own BioReplicate. Give --samples with label and group.")
        return pd.DataFrame({"run": runs, "Condition": "", "BioReplicate": runs})
    labels = read_labels(samples, by_run=True)
    labels = labels.assign(run=labels["sample"].map(match_runs(labels["sample"], runs))).dropna(subset="run")
    if labels.empty:
        raise InputError(f"{describe(samples)} gives none of the runs a label. The data hold {some(runs)}.")
    if unlabelled := [run for run in runs if run not in set(labels["run"])]:
        log.warning("%s gives these runs no label, so they are left out: %s.", describe(samples), some(unlabelled, 5))
    subject = labels["group"].mask(labels["group"] == "", labels["run"])
    return pd.DataFrame({"run": labels["run"], "Condition": labels["label"], "BioReplicate": subject})


def _without_excluded(table: pd.DataFrame, samples: Source) -> pd.DataFrame:
    """Leave out the runs and the analytes that the sheet excludes. An exclusion of one in the other empties values."""
    run, runs = pd.factorize(table["run"])
    analyte, analytes = pd.factorize(table["analyte"])
    excluded = excluded_cells(read_exclusions(samples), runs, analytes)
    whole_runs = np.all(excluded, axis=1)
    whole_analytes = np.all(excluded, axis=0)
    if excluded.all():
        raise InputError(f"{describe(samples)} excludes every run that has a label. Empty its column 'exclude'.")
    if names := [*runs[whole_runs], *analytes[whole_analytes]]:
        log.info("Excluded in %s, and so left out: %s.", describe(samples), some(names, 5))
    table = table.assign(Intensity=table["Intensity"].mask(excluded[run, analyte]), excluded=excluded[run, analyte])
    table = table[~whole_runs[run] & ~whole_analytes[analyte]]
    if len(single := table[table["excluded"]]):
        log.warning(
            "%s excludes %s, so those intensities are empty. MSstats takes an empty one for too low to detect, and "
            "imputes a low value unless you give it MBimpute = FALSE.",
            describe(samples),
            some((single["analyte"] + " in " + single["run"]).unique()),
        )
    return table


def _features(picks: pd.DataFrame) -> pd.DataFrame:
    """Return a row per analyte and trace. A heavy transition is named as its light partner is."""
    table = picks.reindex(columns=["analyte", "trace", "protein"]).fillna("").drop_duplicates(["analyte", "trace"])
    table = table.reset_index(drop=True)
    parts = [Analyte.parse(analyte) for analyte in table["analyte"]]
    table["PeptideSequence"] = table["analyte"].map(light_names(table["analyte"])) + [part.copy for part in parts]
    table["PrecursorCharge"] = [part.charge or _UNKNOWN for part in parts]
    table["IsotopeLabelType"] = ["L" if part.label.lower() in ("", "light") else "H" for part in parts]
    precursor = ["PeptideSequence", "PrecursorCharge"]
    forms = table.groupby([*precursor, "IsotopeLabelType"])["analyte"].transform("nunique")
    if (forms > 1).any():
        raise InputError(
            f"MSstats takes one light and one heavy form of a precursor, and could not tell apart "
            f"{some(table['analyte'][forms > 1].unique())}. Pick with a transition list that has only those two."
        )
    protein = table["protein"].mask(table["protein"] == "").groupby(table["PeptideSequence"]).transform("first")
    if len(alone := table["PeptideSequence"][protein.isna()].unique()):
        log.warning("Without a protein, so each stands for itself: %s. Name it in the transition list.", some(alone))
    table["ProteinName"] = protein.fillna(table["PeptideSequence"])

    ions = table["trace"].str.extract(f"^{_ION.pattern}$").fillna("")
    clear = (ions["ion"] != "") & ~ions.assign(analyte=table["analyte"]).duplicated(keep=False)
    table["FragmentIon"] = ions["ion"].where(clear, table["trace"])
    table["ProductCharge"] = ions["charge"].where(clear & (ions["charge"] != ""), _UNKNOWN)
    unpaired = []
    labelled = table[table.groupby(precursor)["IsotopeLabelType"].transform("nunique") > 1]
    for _, rows in labelled.groupby(precursor):
        light, heavy = (rows.loc[rows["IsotopeLabelType"] == form, "FragmentIon"] for form in "LH")
        named = heavy.replace(_partners_by_mz(light, heavy))
        table.loc[heavy.index, "FragmentIon"] = named
        if not named.isin(light).all():
            unpaired.append(rows["PeptideSequence"].iloc[0])
    if unpaired:
        log.warning(
            "MSstats pairs light and heavy transitions by name, and some heavy ones of %s have no light partner. "
            "Give a transition list with the fragment ions, such as y7.",
            some(unpaired),
        )
    return table


def _partners_by_mz(light: pd.Series, heavy: pd.Series) -> dict[str, str]:
    """Map heavy traces that are named by their m/z to light ones: those of equal m/z, then the rest in order."""
    ours, theirs = (pd.to_numeric(names, errors="coerce").set_axis(names).sort_values() for names in (heavy, light))
    same = np.abs(ours.to_numpy()[:, np.newaxis] - theirs.to_numpy()) < _SAME_MZ
    pairs = {ours.index[row]: theirs.index[column] for row, column in np.argwhere(same)}
    ours = ours[~same.any(axis=1)]
    theirs = theirs[~same.any(axis=0)]
    if len(ours) == len(theirs) and pd.Series(ours.to_numpy() - theirs.to_numpy()).between(0, _MOST_SHIFT).all():
        pairs |= dict(zip(ours.index, theirs.index, strict=True))
    return pairs if len(set(pairs.values())) == len(pairs) else {}

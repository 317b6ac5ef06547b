"""The report to print and sign, section by section."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.files import whole_file
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.quantitation.batch import Quantitation, arrange_picks
from peakjury.quantitation.definitions import FIGURES, FLAGS, NOTICE, settings_used
from peakjury.quantitation.design import Design
from peakjury.quantitation.flag_words import flag_words
from peakjury.quantitation.pdf.changes import decision_rows, exclusion_rows
from peakjury.quantitation.pdf.evidence import Evidence
from peakjury.quantitation.pdf.locked import add_locked
from peakjury.quantitation.pdf.pages import LEFT, WIDTH, Pages
from peakjury.quantitation.pdf.plots import draw_chromatograms
from peakjury.quantitation.pdf.results import add_curves, add_samples, outcome_rows
from peakjury.quantitation.pdf.signals import MINUTE, Signals, read_signals
from peakjury.quantitation.pdf.text import CODES_EXPLAINED, decimals, number
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.provenance import LOG_COLUMNS

MOST_TRACES = 50_000
"""The library holds all pages until it writes the file, so this bounds the memory."""
_SIGNERS = ("Analysed by", "Reviewed by", "Approved by")
_SIGNATURE_HEIGHT = 30

Quantifiers = list[tuple[str, tuple[str, ...]]]
"""Analytes and internal standards, each with the traces that make up its area."""


def write_pdf(found: Quantitation, evidence: Evidence, path: Path) -> None:
    """Write the results with their method, chromatograms, manual changes and inputs."""
    designs, peaks, _ = arrange_picks(evidence.picks, evidence.sheet)
    quantifiers = _quantifiers(designs, peaks)
    named = pd.DataFrame(quantifiers, columns=["analyte", "trace"]).explode("trace").drop_duplicates()
    drawn = evidence.picks.merge(named)
    if len(drawn) > MOST_TRACES:
        raise InputError(
            f"{path.name} would hold {len(drawn):,} chromatograms, and a PDF takes up to {MOST_TRACES:,}. "
            "Write a workbook (.xlsx), or give a transition list with fewer analytes."
        )
    signals = read_signals(evidence.source, drawn)
    with whole_file(path) as scratch:
        pages = Pages(scratch, f"Results: {path.stem}", f"{path.name}, results of {found.inputs['date']}")
        _add_front(pages, found, evidence.source.locked)
        _add_changes(pages, evidence, designs, signals)
        _add_method(pages, found, evidence.picks, quantifiers, signals)
        if evidence.source.locked:
            add_locked(pages, evidence.source.locked)
        add_curves(pages, found)
        add_samples(pages, found)
        _add_chromatograms(pages, found.results["run"].unique().tolist(), drawn, quantifiers, signals)
        _add_inputs(pages, found)
        pages.save()


def _quantifiers(designs: Mapping[str, Design], peaks: Mapping[str, Peaks]) -> Quantifiers:
    """An internal standard comes more than once if its analytes use different traces of it."""

    def chosen(analyte: str, named: str = "", partner: tuple[str, ...] = ()) -> tuple[str, ...]:
        marks = peaks[analyte].quantifiers(named, partner)
        return tuple(trace for trace, mark in zip(peaks[analyte].traces, marks, strict=True) if mark)

    pairs = []
    for analyte, design in designs.items():
        traces = chosen(analyte, design.quantifier)
        pairs.append((analyte, traces))
        if design.internal_standard in peaks:
            pairs.append((design.internal_standard, chosen(design.internal_standard, partner=traces)))
    return list(dict.fromkeys(pairs))


def _add_front(pages: Pages, found: Quantitation, locked: LockedMethod | None) -> None:
    results = found.results
    batches = f"Batches, each with its own curves: {results['batch'].nunique():,}. " if "batch" in results else ""
    pages.section("Quantitation report")
    pages.paragraph(
        f"Date: {found.inputs['date']}. Made with peakjury {found.inputs['version of peakjury']}.\n"
        f"Integration: {f'by the locked method {Path(locked.name).name}' if locked else 'not locked'}.\n"
        f"Runs: {results['run'].nunique():,}. Analytes: {results['analyte'].nunique():,}. {batches}"
        f"Results that need review: {(results['review'] != '').sum():,} of {len(results):,}."
    )
    pages.paragraph(NOTICE)
    for signer in _SIGNERS:
        pages.y -= _SIGNATURE_HEIGHT
        pages.rule()
        for share, label in ((0, f"{signer} (name)"), (0.4, "Signature"), (0.8, "Date")):
            pages.write(label, LEFT + share * WIDTH, pages.y - 1, WIDTH / 3, 7)
    pages.y -= _SIGNATURE_HEIGHT / 2
    pages.heading(f"Number of analytes by the outcome of each check{', counted in each batch' if batches else ''}")
    pages.table({"Check": 3, "Pass": 1, "Not tested": 1.3, "Fail": 1, "Failed by": 8}, outcome_rows(found.checks))
    pages.section("Warnings and notes")
    said = [*(["warning", text] for text in found.warnings), *(["note", text] for text in found.notes)]
    pages.table({"Kind": 1, "Message": 11}, said)


def _add_changes(pages: Pages, evidence: Evidence, designs: Mapping[str, Design], signals: Signals) -> None:
    pages.section("Manual changes")
    pages.heading("Decisions on peaks", room=55)
    columns = {"Run": 3, "Analyte": 2, "Decision": 3, "Who": 1.5, "When": 2.8, "Why (remarks)": 4}
    pages.table(columns, decision_rows(evidence.annotations, signals.spans, evidence.log))
    pages.heading("Exclusions in the sample sheet", room=55)
    pages.table({"Run": 3, "Analytes": 4, "Why": 5}, exclusion_rows(designs))
    pages.heading("Log of changes", room=55)
    pages.paragraph(evidence.log.origin, 6.5)
    if evidence.log.entries:
        pages.paragraph("This is the folder's whole history. Of its decisions on peaks, only those above apply.", 6.5)
        shares = (3.2, 1.5, 1.5, 3, 2, 2.5, 2.5)
        pages.table(dict(zip(map(str.capitalize, LOG_COLUMNS), shares, strict=True)), evidence.log.entries)


def _add_method(
    pages: Pages, found: Quantitation, picks: pd.DataFrame, quantifiers: Quantifiers, signals: Signals
) -> None:
    standards = dict(zip(found.curves["analyte"], found.curves["internal_standard"], strict=True))
    serving = set(standards.values())
    quantifying = {(analyte, trace) for analyte, traces in quantifiers for trace in traces}
    apexes = picks[picks["detected"] == 1].groupby("analyte")["apex_s"].median()
    method = picks[["analyte", "trace"]].drop_duplicates().merge(signals.method, "left")

    def rows() -> Iterator[list[str]]:
        for row in method.sort_values("analyte", kind="stable").itertuples():
            role = "quantifier" if (row.analyte, row.trace) in quantifying else "qualifier"
            masses = decimals(row.precursor_mz, 4), decimals(row.product_mz, 4)
            times = (decimals(time / MINUTE, 3) for time in (row.expected_rt_s, apexes.get(row.analyte, float("nan"))))
            standard = standards.get(row.analyte) or ("(is one)" if row.analyte in serving else "none")
            yield [row.analyte, row.trace, role, *masses, *times, standard]

    pages.section("Method")
    columns = {"Analyte": 3, "Transition": 3, "Role": 1.4, "Precursor m/z": 2.1, "Product m/z": 1.7}
    pages.table(columns | {"Expected RT (min)": 1.5, "Median RT (min)": 1.5, "Internal standard": 3}, rows())


def _add_chromatograms(
    pages: Pages, runs: list[str], drawn: pd.DataFrame, quantifiers: Quantifiers, signals: Signals
) -> None:
    pages.section("Chromatograms")
    pages.paragraph(
        "Each plot shows the quantifier around its peak, with the time in minutes. Blue lines are the boundaries, the "
        "red line is the baseline, and the net area is shaded. Signal below the baseline counts as negative. Each plot "
        "has its own scale, from the lowest to the highest intensity that it shows. The area of a deconvolved "
        "peak is that of a fitted component, which is not drawn."
    )
    for analyte, traces in quantifiers:
        picks = drawn[(drawn["analyte"] == analyte) & drawn["trace"].isin(traces)]
        areas = picks.groupby("run")["net_area"].sum()
        peaks = picks.drop_duplicates("run").fillna({"flags": "", "review": ""}).set_index("run")
        cells = []
        for run in runs:
            shown = [signals.traces[key] for trace in traces if (key := (run, analyte, trace)) in signals.traces]
            words = _peak_words(peaks.loc[run], areas[run]) if shown and len(shown) == len(traces) else "not measured"
            cells.append((f"{run}\n{words}", shown))
        pages.heading(f"Chromatograms of {analyte}: {' + '.join(traces) or 'no quantifier'}")
        draw_chromatograms(pages, cells)


def _peak_words(pick: pd.Series, area: float) -> str:
    words = {
        "no peak" if pd.isna(pick["apex_s"]) else f"area {number(area)}": True,
        "not detected": pd.notna(pick["apex_s"]) and pick["detected"] == 0,
        "deconvolved": "deconvolved" in pick["flags"].split(";"),
        "NEEDS REVIEW": pick["review"] != "",
        "MANUAL": "manual" in pick["flags"].split(";"),
    }
    return ", ".join(text for text, holds in words.items() if holds)


def _add_inputs(pages: Pages, found: Quantitation) -> None:
    pages.section("Inputs, checksums and settings")
    settings = settings_used(found).items()
    pages.table({"Name": 1, "Value": 3.5}, ([name, text.replace(" (SHA-256", "\n(SHA-256")] for name, text in settings))
    pages.section("Definitions")
    pages.paragraph(CODES_EXPLAINED)
    pages.table({"Figure": 1, "Meaning": 5}, FIGURES.items())
    flags = ([flag, flag_words(flag), meaning] for flag, meaning in FLAGS.items())
    pages.table({"Flag or check": 1.1, "Printed as": 1.6, "Meaning": 3}, flags)

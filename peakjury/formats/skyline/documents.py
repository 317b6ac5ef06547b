"""The Skyline documents of one call, with runs whose names differ from document to document."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.errors import InputError, held_back, log, some
from peakjury.formats.chromatograms.groups import SCHEMA
from peakjury.formats.context import current
from peakjury.formats.names import BY_PERSON, BY_SOFTWARE, DECOY, run_name
from peakjury.formats.run_names import folder_prefixes
from peakjury.formats.skyline.document import is_document, read_document_sheet, read_import_names, read_stored_peaks
from peakjury.formats.skyline.outline import read_outline

_BLANKS = ("blank", "double_blank")


class Documents:
    """The documents among some files. A replicate that several of them have is named ``DOCUMENT/REPLICATE``."""

    def __init__(self, files: Iterable[object]) -> None:
        self.paths = [file for file in files if isinstance(file, Path) and is_document(file)]

    def __len__(self) -> int:
        return len(self.paths)

    def only(self, purpose: str) -> Path:
        """Return the one document, for work that cannot take several."""
        if len(self) > 1:
            names = some(path.name for path in self.paths)
            raise InputError(f"{purpose} one Skyline document at a time, and the data are {names}. Give one.")
        return self.paths[0]

    @cached_property
    def _names(self) -> dict[Path, str]:
        with held_back():
            prefixes = folder_prefixes(self.paths)
        names = {path: prefixes.get(path, "") + run_name(path) for path in self.paths}
        counts = Counter(names.values())
        return {path: name if counts[name] == 1 else prefixes.get(path, "") + path.name for path, name in names.items()}

    @cached_property
    def _shared_runs(self) -> list[str]:
        counts: Counter[str] = Counter()
        for path in self.paths if len(self) > 1 else ():
            with suppress(InputError):  # it is raised again when the document is read
                counts.update(list(read_outline(path).names.replicates))
        shared = [run for run, count in counts.items() if count > 1]
        if shared:
            log.info(f"Several documents have the replicate {some(shared)}, so such runs are named DOCUMENT/REPLICATE.")
        return shared

    def labelled(self, path: Path, traces: pa.Table) -> pa.Table:
        """Return one document's traces, with its name as their ``document`` and their runs as the call names them."""
        name = self._names[path]
        runs = traces["run"]
        shared = pc.is_in(runs, pa.array(self._shared_runs, pa.string()))
        runs = pc.if_else(shared, pc.binary_join_element_wise(name, runs, "/"), runs)
        traces = traces.set_column(SCHEMA.get_field_index("run"), "run", runs)
        return traces.set_column(SCHEMA.get_field_index("document"), "document", pa.repeat(name, len(traces)))

    def stored_peaks(self) -> pd.DataFrame:
        """Return the stored peaks of all, as annotations."""
        return self._joined(stored_annotations)

    def peaks_to_learn_from(self) -> pd.DataFrame:
        """Return the stored peaks, without those that Skyline drew where there is nothing to find.

        It integrates something in every chromatogram. A decoy has no peak; a blank is left unlabelled.
        """
        peaks = self._joined(_trusted_annotations)
        for decisions in filter(Path.is_file, (decisions_folder(path) / "annotations.csv" for path in self.paths)):
            log.warning(
                f"Your decisions in {decisions} are learned only once they are in the document. If they are not yet, "
                "export the changes, import them into Skyline, and save."
            )
        by_hand = (peaks["labelled_by"] == BY_PERSON).sum()
        log.info(f"Took {len(peaks):,} stored results to learn from, of which a person set {by_hand:,}.")
        return peaks

    def import_names(self) -> pd.DataFrame | None:
        """Return ``read_import_names`` of the one document; nothing if there is none."""
        return read_import_names(self.only("Boundaries are written for")) if self else None

    def _joined(self, read: Callable[[Path], pd.DataFrame]) -> pd.DataFrame:
        with held_back():  # it is said when the traces are read
            shared_runs = self._shared_runs
        tables = []
        for path in [path for path in self.paths if path not in current().findings.unreadable]:
            table = read(path)
            shared = table["run"].isin(shared_runs)
            tables.append(table.assign(run=table["run"].mask(shared, f"{self._names[path]}/" + table["run"])))
        return pd.concat(tables, ignore_index=True)


def decisions_folder(document: Path) -> Path:
    """Return where the decisions on a document are kept."""
    return document.with_name(run_name(document) + ".peakjury")


def stored_annotations(path: Path) -> pd.DataFrame:
    """Return a document's stored peaks, with ``area`` as Skyline's area plus background, and ``labelled_by``."""
    peaks = read_stored_peaks(path)
    return peaks[["run", "analyte", "apex_s", "start_s", "end_s"]].assign(
        present=peaks["present"].astype(np.int64),
        area=peaks["stored_area"],
        labelled_by=np.where(peaks["set_by_hand"], BY_PERSON, BY_SOFTWARE),
    )


def _trusted_annotations(path: Path) -> pd.DataFrame:
    peaks = stored_annotations(path)
    with held_back():  # what it says of calibration is beside the point
        sheet = read_document_sheet(path)
    in_blank = peaks["run"].isin(sheet.loc[sheet["sample_type"].isin(_BLANKS), "run"])
    decoy = peaks["analyte"].str.startswith(DECOY)
    peaks.loc[decoy, ["apex_s", "start_s", "end_s", "area"]] = np.nan
    peaks.loc[decoy, "present"] = 0
    return peaks[decoy | ~in_blank | (peaks["labelled_by"] == BY_PERSON)]

"""Making a session from a folder's files, with as little work as their changes allow."""

from dataclasses import dataclass, replace

from peakjury.core.errors import InputError, log, some
from peakjury.core.kind import Kind
from peakjury.core.parallel import Workers
from peakjury.ensemble.chromatograms.baselines import BaselineChoice, warn_of_unused
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.ensemble.inputs import Inputs, recognise
from peakjury.ensemble.locked.method import OF_LISTS
from peakjury.ensemble.model import Model
from peakjury.ensemble.picking import model_for
from peakjury.formats.context import reading
from peakjury.formats.detect import format_of
from peakjury.formats.options import ReadOptions
from peakjury.quantitation.locked_curves import locked_settings
from peakjury.quantitation.settings import Settings
from peakjury.quantitation.sheet import SampleSheet, read_sample_sheet
from peakjury.workspace.chromatogram_session import ChromatogramSession
from peakjury.workspace.chromatograms import Chromatograms, Runs
from peakjury.workspace.differences import counted, differing_results
from peakjury.workspace.editing import saved_limits
from peakjury.workspace.folder import ROLES, Contents, Folder
from peakjury.workspace.group_decisions import GroupDecisions
from peakjury.workspace.history import History
from peakjury.workspace.learning import Session
from peakjury.workspace.peak_lists import PeakListSession, with_all_peaks


@dataclass(frozen=True)
class DeskOptions:
    """What ``open_folder`` was given."""

    reading: ReadOptions
    baseline: BaselineChoice
    workers: Workers
    name: str
    track: bool


def changed_roles(old: Contents, new: Contents) -> set[str]:
    """Return the roles whose files have changed, and ``data`` if the runs must be read again."""
    changed = {role for role in ROLES if new.version(role) != old.version(role)} - {"earlier"}
    if new.data != old.data or "earlier" in new.taken or new.unreadable != old.unreadable:
        changed.add("data")
    return changed


def make_session(
    folder: Folder,
    options: DeskOptions,
    contents: Contents,
    changed: set[str],
    before: Session | None,
    history: History,
) -> tuple[Session, str]:
    """Return the session of a folder's contents, and what is wrong with its sample sheet, if anything.

    The runs and the picker of the session ``before`` are kept if none of the ``changed`` roles bears on them.
    """
    taken = contents.taken
    read_options = replace(options.reading, transitions=taken.get("transitions"))
    if locked := taken.get("locked"):
        read_options = replace(read_options, **OF_LISTS)
    baseline = "auto" if locked else options.baseline
    with reading(read_options, check=False) as context:
        if baseline != options.baseline:
            log.warning("--baseline has no effect: the locked method settles each analyte's baseline.")
        source = with_all_peaks(recognise(list(contents.data), read_options, locked=locked), folder)
        model = model_for(source.kind, taken.get("model"))
        if source.kind != Kind.CHROMATOGRAM:
            return _peak_list_session(source, model, options.workers, folder, taken.get("earlier")), ""
        old = before.state if isinstance(before, ChromatogramSession) else None
        same_runs = changed.isdisjoint({"data", "transitions", "locked"})
        runs = old.runs if old and same_runs else Runs.read(source, options.workers)
        sheet, fault = _sheet_or_fault(taken.get("samples"))
        runs = runs.in_order(sheet.stated_order() if sheet else {})
        if old and runs.study is old.runs.study and "model" not in changed:
            picker = old.picker
        else:
            picker = runs.source.picker(runs.study, model, PickOptions(baseline=baseline))
        warn_of_unused(baseline, runs.study.keys["analyte"])
        state = Chromatograms(runs, picker, GroupDecisions(folder, runs.study.keys, taken.get("earlier")))
        settings = locked_settings(source.locked) if source.locked else Settings(limits=saved_limits(folder))
        try:
            state.take_sheet(sheet, settings)
        except InputError as error:  # peaks can be reviewed while the sheet is being mended
            fault = str(error)
            state.take_sheet(None, settings)
        context.warn_of_unused()
    return ChromatogramSession(state, history), fault


def hand_over(old: Chromatograms, new: Chromatograms, changed: set[str], history: History) -> None:
    """Keep a limit that was set meanwhile, and say which results the folder's change has moved."""
    is_free = not (old.runs.source.locked or new.runs.source.locked)
    if is_free and new.amounts.settings.limits != old.amounts.settings.limits:
        new.amounts.take_limits(old.amounts.settings.limits)
        new.rejudge(new.analyte_names)
    said = [f"the {ROLES[role]} has changed" for role in ROLES if role in changed]
    for noun, before, after in (
        ("run", old.run_names, new.run_names),
        ("analyte", old.analyte_names, new.analyte_names),
    ):
        for deed, names in (("added", set(after) - set(before)), ("removed", set(before) - set(after))):
            said += [f"{counted(len(names), noun)} {deed} ({some(sorted(names))})"] * bool(names)
    words = "The folder was read again: " + ("; ".join(said) or "its files have changed")
    history.tell(words, differing_results(old.results(), new.results()), unasked=True)


def _peak_list_session(source: Inputs, model: Model, workers: Workers, folder: Folder, earlier: str | None) -> Session:
    try:
        return PeakListSession(source, model, workers, folder, earlier)
    except InputError as error:
        if source.kind == Kind.PEAK_TABLE or not format_of(source.items[0]).may_be_spectra:
            raise
        raise InputError(f"{error} For chromatograms from these scans, add a transition list.") from None


def _sheet_or_fault(path: str | None) -> tuple[SampleSheet | None, str]:
    """Return the sample sheet, if there is one, or else what is wrong with it."""
    try:
        return (read_sample_sheet(path) if path else None), ""
    except InputError as error:
        return None, str(error)

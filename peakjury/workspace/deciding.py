"""What the analyst's actions on peaks come to. No other run changes unless they have seen a preview of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, some
from peakjury.report.review_picks import finite
from peakjury.workspace.chromatograms import Chromatograms, Trial
from peakjury.workspace.differences import counted, differing_results
from peakjury.workspace.folder import ANNOTATIONS
from peakjury.workspace.group_decisions import Decision
from peakjury.workspace.history import History, Step
from peakjury.workspace.revisions import Outdated

Decisions = Mapping[int, Decision | None]


@dataclass(frozen=True, eq=False)
class Plan:
    """An action, worked out but not saved."""

    words: str
    trial: Trial
    differences: pd.DataFrame
    needs_preview: bool = False


class Deciding:
    """Plans actions on a study, saves them, and keeps them when the file of annotations is overwritten."""

    def __init__(self, state: Chromatograms, history: History) -> None:
        self.state = state
        self.history = history
        self._to_put_back: dict[int, Decision | None] = {}

    def correct(self, decisions: Decisions) -> Plan:
        """Plan to set peaks, to say that there is none, or to withdraw decisions, each in its own run."""
        scoped = {item: self._in_its_scope(item, each) for item, each in decisions.items()}
        partners = self._in_runs_of(decisions, partners_only=True)
        released: dict[int, Decision | None] = dict.fromkeys(filter(self._is_held_for_partner, partners))
        first = next(iter(decisions.values()))
        deed = "Withdraw the decision on" if first is None else "Set the peak of" if first.present else "No peak of"
        plan = self._plan(f"{deed} {self._named(decisions)}", released | scoped)
        moved = plan.differences.loc[plan.differences["own_peak"], "run"]
        return replace(plan, needs_preview=not set(moved) <= {self.state.name_of(item)[0] for item in decisions})

    def accept(self, items: list[int]) -> Plan:
        """Plan to accept picks so that no number changes.

        A detected peak is held by an annotation, and so is a partner that would follow it. Where that would still
        change a number, or settle a partner's own doubt unseen, the acceptance is only noted.
        """
        state = self.state
        words = f"Accept {self._named(items)}"
        items = [item for item in items if not state.decisions.table["labelled"].iat[state.groups[item]]]
        notes = {item: self._as_it_is(item)._replace(only_noted=True) for item in items}
        held = {item: self._as_it_is(item) for item in items if notes[item].present}
        partners = [other for other in self._in_runs_of(held, partners_only=True) if self._can_be_held(other)]
        held = {other: self._as_it_is(other)._replace(with_partner=True) for other in partners} | held
        plan = self._plan(words, notes | held)
        if len(plan.differences):
            unsafe = set(plan.differences["run"])
            held = {item: each for item, each in held.items() if state.name_of(item)[0] not in unsafe}
            plan = self._plan(words, notes | held)
        return self._plan(words, notes) if len(plan.differences) else plan

    def apply(self, item: int) -> Plan:
        """Plan that the other runs follow an item's peak, and the peaks that are decided on its trace in its run."""
        state = self.state
        if state.runs.source.locked:
            raise InputError("With a locked method, a decision holds for its own run only. Edit the method instead.")
        own = self._standing(item)
        if not (own and own.present and not own.only_noted):
            raise InputError("Correct or choose the peak in this run first. The other runs can then follow it.")
        isomers = [other for other in self._in_runs_of([item]) if self._share_a_trace(item, other)]
        leading = {other: self._standing(other) for other in (item, *isomers)}
        decisions = {
            other: each._replace(alone=False, with_partner=False)
            for other, each in leading.items()
            if each and not each.only_noted
        }
        run, analyte = state.name_of(item)
        words = f"Apply {analyte} in {run} to the other runs"
        plan = self._plan(words, decisions)
        if accepted := self._accepted_among(plan.differences):
            plan = self._plan(words, accepted | decisions)
        self._refuse_shared_peaks(plan.trial, item)
        self._refuse_laggards(plan.trial, [other for other, each in decisions.items() if each.present])
        return replace(plan, needs_preview=True)

    def none_in_any_run(self, item: int) -> Plan:
        """Plan that an analyte has no peak in any run that is not yet decided."""
        analyte = self.state.name_of(item)[1]
        own = self.state.items_of(analyte)
        left = own[~self.state.is_decided(own)].tolist()
        if not left:
            raise InputError(f"You have decided on {analyte} in every run, and those decisions stand.")
        plan = self._plan(f"No peak of {self._named(left)}", dict.fromkeys(left, Decision(False)))
        return replace(plan, needs_preview=True)

    def save(self, plan: Plan, tab: str) -> None:
        """Carry out a plan, as a step that can be undone."""
        if step := self._carry_out(plan, tab):
            self.history.add(step)

    def take_step(self, step: Step, words: str, tab: str) -> None:
        """Undo or redo."""
        items = [self.state.find(*key) for key in step.after]
        found = [item for item in items if item is not None]
        if len(found) < len(items) or list(map(self._standing, found)) != list(step.before.values()):
            raise Outdated(f"“{step.words}” is left as it is, because its runs or decisions have changed since.")
        self._carry_out(self._plan(words, dict(zip(found, step.after.values(), strict=True))), tab)

    def catch_up(self, logged: bool) -> None:
        """Take in what someone else did to the file. Decisions that it has lost are put back, and that can be undone.

        They are lost if the file has none at all, or has again what the page had replaced, as an editor's copy does.
        """
        state = self.state
        changed = state.decisions.reread(logged)
        former = {int(state.item_of[group]): was for group, was in changed.items() if state.item_of[group] >= 0}
        if former:
            now = {item: self._standing(item) for item in former}
            plan = self._plan(f"Take in the edit of {ANNOTATIONS}", now)
            state.adopt(plan.trial, "")
        if former and logged:
            self.history.add(Step(plan.words, "decisions", self._by_name(former), self._by_name(now)))
            self.history.tell(f"{ANNOTATIONS} was edited, and is read again", plan.differences, unasked=True)
            emptied = state.decisions.file.rows.empty
            lost = [item for item in former if emptied or now[item] in self.history.replaced[state.name_of(item)]]
            self._to_put_back |= {item: former[item] for item in lost}
        if self._to_put_back:  # while the editor locks the file, this fails and is tried again
            what = counted(len(self._to_put_back), "decision")
            plan = self._plan(f"Put back {what} that {ANNOTATIONS} had lost", self._to_put_back)
            self.save(plan, "")
            self._to_put_back = {}
            words = f"{ANNOTATIONS} was deleted, or saved from an older copy. It had lost {what}, which the page put "
            self.history.tell(words + "back. If you meant to remove them, press Undo", plan.differences, unasked=True)

    def _carry_out(self, plan: Plan, tab: str) -> Step | None:
        state = self.state
        decisions = plan.trial.decisions
        before = {item: self._standing(item) for item in decisions}
        if before == decisions:
            return None
        state.decisions.save(plan.trial.table, {state.groups[item]: each for item, each in decisions.items()})
        state.adopt(plan.trial, tab)
        for key, was in self._by_name(before).items():
            self.history.replaced[key] |= {was, None}
        self.history.tell(plan.words, plan.differences)
        return Step(plan.words, "decisions", self._by_name(before), self._by_name(decisions))

    def _plan(self, words: str, decisions: Decisions) -> Plan:
        trial = self.state.trial(decisions)
        before = self.state.results(trial.analytes)
        return Plan(words, trial, differing_results(before, self.state.results(trial.analytes, trial)))

    def _standing(self, item: int) -> Decision | None:
        return self.state.decisions.standing(self.state.groups[item])

    def _by_name(self, decisions: Decisions) -> dict[tuple[str, str], Decision | None]:
        return {self.state.name_of(item): each for item, each in decisions.items()}

    def _named(self, items: Iterable[int]) -> str:
        names = [self.state.name_of(item) for item in items]
        return f"{names[0][1]} in {names[0][0] if len(names) == 1 else counted(len(names), 'run')}"

    def _in_its_scope(self, item: int, decision: Decision | None) -> Decision | None:
        """A peak that the other runs follow goes on leading them when it is corrected."""
        before = self._standing(item)
        leads = decision and decision.present and before and before.present and not before.alone
        return decision._replace(alone=False) if decision and leads else decision

    def _as_it_is(self, item: int) -> Decision:
        picks = self.state.picks
        apex, start, end = (finite(picks[name][item]) for name in ("apex_s", "start_s", "end_s"))
        return Decision(bool(picks["detected"][item] == 1), apex, start, end)

    def _in_runs_of(self, items: Iterable[int], partners_only: bool = False) -> list[int]:
        """Return the other items that a decision on these can reach in their own runs."""
        state = self.state
        items = list(items)
        code = state.picker.ranked.fit.retention.keys["partner_code" if partners_only else "run_code"]
        near = [part.groups for part in state.parts(np.array(items, np.int64))]
        groups = np.concatenate([np.zeros(0, np.int64), *near])
        found = state.item_of[groups[np.isin(code[groups], code[state.groups[items]])]]
        return [item for item in found.tolist() if item >= 0 and item not in items]

    def _share_a_trace(self, item: int, other: int) -> bool:
        own, others = self.state.picker.ranked.fit.retention.keys["trace_set"][self.state.groups[[item, other]]]
        return bool(own == others >= 0)

    def _is_held_for_partner(self, item: int) -> bool:
        decision = self._standing(item)
        return bool(decision and decision.with_partner)

    def _can_be_held(self, item: int) -> bool:
        return self._standing(item) is None and self.state.picks["detected"][item] == 1 and not self.state.reasons[item]

    def _accepted_among(self, differences: pd.DataFrame) -> dict[int, Decision]:
        """Return annotations that hold those of the moving picks whose acceptance is only noted."""
        state = self.state
        moving = set(differences.loc[differences["own_peak"], ["run", "analyte"]].itertuples(index=False, name=None))
        noted = state.item_of[list(state.decisions.notes)]
        items = [item for item in noted[state.is_decided(noted)].tolist() if state.name_of(item) in moving]
        return {item: self._as_it_is(item) if state.picks["detected"][item] == 1 else Decision(False) for item in items}

    def _refuse_laggards(self, trial: Trial, leading: list[int]) -> None:
        """Refuse if the other runs would follow the peak of one isomer, and not that of another."""
        state = self.state
        picks = trial.picks
        laggards = []
        for item in leading:
            others = state.items_of(state.name_of(item)[1])
            others = others[~state.is_decided(others) & (picks["detected"][others] == 1)]
            off = np.abs(picks["apex_s"][others] - picks["apex_s"][item])
            if len(others) and np.median(off) > picks["end_s"][item] - picks["start_s"][item]:
                laggards.append(state.name_of(item)[1])
        if laggards and len(leading) > 1:
            raise InputError(
                f"The other runs of {some(laggards)} would not follow, and isomers on one trace move together or not "
                "at all. Correct their retention times in the method."
            )

    def _refuse_shared_peaks(self, trial: Trial, leading: int) -> None:
        """Isomers on one trace move together or not at all. Those that share a peak in other runs already may go on."""
        state = self.state
        items = np.concatenate([each.items for each in trial.repicked])
        was, would = (
            np.array(["unresolved" in each for each in picks["flags"][items]]) for picks in (state.picks, trial.picks)
        )
        was &= was[state.run[items] != state.run[leading]].any()
        shared = [state.name_of(item) for item in items[would & ~was]]
        run = state.name_of(leading)[0]
        if shared:
            raise InputError(
                f"{some(dict.fromkeys(name for _, name in shared))} would share one peak in "
                f"{counted(len(dict(shared)), 'run')}. Isomers on one trace move together or not at all: in {run}, "
                "give each its own peak or “No peak”, and apply again."
            )

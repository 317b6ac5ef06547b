"""Choosing the shape, the number of peaks, the baseline and what peaks share, by stepwise search.

Models are compared by BIC or AIC, with two amendments for real data. Correlated residuals count as fewer points.
And no real peak follows a formula exactly, so that at high S/N a criterion alone would patch one peak with ever more
components: a further component must also change the fit by ``_TOLERANCE`` of the signal around it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from peakjury.fitting.model import AREA, CENTRE, FORM, WIDTH, Model, Solution, Window
from peakjury.fitting.seeds import direct_gaussian
from peakjury.fitting.settings import Settings
from peakjury.fitting.shapes import FWHM_PER_SIGMA, ROOT_TWO_PI, SHAPES, outline

_TOLERANCE = 0.04
_MOST_ADDED = 6
_POLYNOMIALS = ["constant", "linear", "quadratic", "cubic"]


@dataclass(frozen=True)
class Search:
    """The search within one window."""

    window: Window
    settings: Settings
    shapes: tuple[str, ...] = tuple(SHAPES)
    """Those to choose from, if the settings name none."""
    grow: bool = True
    """Whether to add peaks that no seed announced; for one trace only."""

    def best(self, start: Model) -> Solution:
        """Return the best model that can be reached from the Gaussians ``start``."""
        names = self.shapes if self.settings.fwhm is None else ("gaussian", "lorentzian")
        if self.settings.shape != "auto":
            found = self._grow(self._settle(start.fit(self.window, 1e-2).model.with_shape(SHAPES[self.settings.shape])))
        else:
            found = self._grow(self._settle(start))
            model = found[0 if len(found[0].model) else -1].model
            if self.settings.baseline == "auto":  # a curved one may only have stood in for tails
                model = model.with_baseline(start.baseline)
            for name in names[1:] if len(model) else ():
                if name != "lorentzian" or "pseudo-voigt" not in names:
                    found += self._grow(self._settle(model.with_shape(SHAPES[name])))
                elif len(voigt := found[-1].model) and voigt.peaks[0, :, FORM].mean() > 0.6:
                    # It is the limit of the pseudo-Voigt, whose search has done the work.
                    found.append(self._settle(voigt.with_shape(SHAPES[name])))
        found.sort(key=lambda solution: (len(solution.model), solution.free))
        best = found[0]
        for other in found[1:]:
            best = other if self._beats(other, best) else best
        return best

    def _gain(self, new: Solution, old: Solution) -> float:
        """Return by how much the criterion favours ``new``."""
        closer = new if new.squares < old.squares else old
        # Noise that grows with the signal is judged where the two models differ.
        change = ((new.fitted - old.fitted) ** 2 * self.window.weight).ravel()
        local = change @ closer.residual.ravel() ** 2 / (change.sum() + 1e-300)
        variance = max(closer.variance, local) * closer.correlation
        return (old.squares - new.squares) / variance - self._penalty(new) + self._penalty(old)

    def _penalty(self, solution: Solution) -> float:
        points, model = self.window.y.size * self.window.pooled, solution.model
        # A position is chosen among many, and a shape other than the Gaussian among several: each counts once more.
        choices = len(model) + (len(model) > 0 and model.shape.name != "gaussian" and self.settings.shape == "auto")
        each = math.log(max(points, 20)) if self.settings.criterion == "bic" else 2.0
        small_sample = 2.0 * solution.free * (solution.free + 1) / max(points - solution.free - 1, 0.01)
        return each * (solution.free + choices) + small_sample

    def _beats(self, new: Solution, old: Solution) -> bool:
        if len(new.model) < len(old.model):
            return not self._beats(old, new)
        if not self._gain(new, old) > 0:
            return False
        return len(new.model) == len(old.model) or self._distinct(new, old)

    def _distinct(self, more: Solution, fewer: Solution) -> bool:
        """Tell whether further peaks do more than mend the flaws of a shape."""
        model = more.model
        # Plain peaks of one width that leave only noise are no patchwork, however little they change.
        plain = model.widths != "free" and model.shape.least == model.shape.most
        if plain and len(model) <= len(fewer.model) + 1 and more.correlation < 1.5:
            return True
        around = np.full(fewer.fitted.shape, 1e-300)
        for k, (_, centre, width, form) in enumerate(fewer.model.peaks[0]):
            apex, height, fwhm, _ = outline(fewer.model.shape.code, form)
            distance = ((self.window.x - centre) / width - apex) / fwhm
            around += fewer.model.peaks[:, k, AREA, None] * height / width / (1.0 + (distance / 1.5) ** 4)
        change = np.abs(more.fitted - fewer.fitted)
        share = (change / around)[change >= 0.5 * change.max()].max()
        # Patches trade area among themselves, so they are held to a stricter test.
        return bool(share > _TOLERANCE * (1.0 if more.certainty.min() > 3.0 else 3.0))

    def _settle(self, start: Model) -> Solution:
        """Fit, then drop peaks and change the baseline and the ties until no single change helps."""
        best = start.fit(self.window)
        for _ in range(len(best.model) + 6):
            for model in self._neighbours(best):
                if self._beats(trial := model.fit(self.window), best):
                    best = trial
                    break
            else:
                break
        return best

    def _neighbours(self, solution: Solution) -> Iterator[Model]:
        model = solution.model
        if self.settings.search and len(model):
            weakest = [k for k in np.argsort(solution.certainty)[:2] if not solution.certainty[k] > 15.0]
            yield from (replace(model, peaks=np.delete(model.peaks, k, axis=1)) for k in weakest)
        if len(model) > 1 and self.settings.widths == "auto" and model.widths != "fixed":
            yield replace(model, widths="shared" if model.widths == "free" else "free")
        if self.settings.baseline == "auto":
            degree = _POLYNOMIALS.index(model.baseline)
            yield from (model.with_baseline(_POLYNOMIALS[d]) for d in (degree - 1, degree + 1) if 0 <= d < 4)
        if len(model) > 1 and model.shape.least < model.shape.most:
            yield replace(model, forms="shared" if model.forms == "free" else "free")

    def _grow(self, best: Solution) -> list[Solution]:
        """Add peaks that the residual suggests, one at a time, and return every stage."""
        stages = [best]
        while self.grow and self.settings.search and len(stages) <= _MOST_ADDED and best.free + 6 <= len(self.window.x):
            trials = [model.fit(self.window) for model in self._additions(best)]
            if not trials:
                break
            trial = min(trials, key=lambda t: t.squares / best.variance + self._penalty(t))
            if self._gain(trial, best) < -self._penalty(trial) / 3:
                break
            trial = self._settle(trial.model)
            if not self._beats(trial, best):
                break
            stages.append(trial)
            if len(trial.model) <= len(best.model):
                break
            best = trial
        return stages

    def _additions(self, solution: Solution) -> Iterator[Model]:
        """Propose a peak on the largest lobe of the residual, and a split of the peak beside it."""
        model, x, residual = solution.model, self.window.x, solution.residual[0]
        lobe, strength = _largest_lobe(residual)
        if strength < 2.8 * math.sqrt(solution.variance):
            return
        rest = (self.window.y - solution.fitted)[0]
        guess = direct_gaussian(x[lobe], rest[lobe])
        span = x[lobe][-1] - x[lobe][0] + self.window.step
        centre, width = guess if guess and guess[1] < span else (x[lobe].mean(), span / 3)
        area = max(rest[lobe].mean(), 1e-9) * width * ROOT_TWO_PI
        peaks = model.peaks[0]
        if len(model) == 0:
            width = width if self.settings.fwhm is None else self.settings.fwhm / FWHM_PER_SIGMA / self.window.unit[0]
            yield replace(model, peaks=np.array([[[area, centre, width, model.shape.form]]]))
            return
        k = int(
            (peaks[:, AREA] / peaks[:, WIDTH] / (1 + ((peaks[:, CENTRE] - centre) / peaks[:, WIDTH]) ** 4)).argmax()
        )
        near, fixed = peaks[k], model.widths == "fixed"
        beside = np.vstack([peaks, [area, centre, near[WIDTH] if fixed else width, near[FORM]]])
        halves = np.vstack([peaks, near])
        halves[[k, -1]] *= [0.5, 1.0, 1.0 if fixed else 0.75, 1.0]
        halves[[k, -1], CENTRE] += np.array([-0.65, 0.65]) * near[WIDTH]
        ties = [model.widths] if fixed or self.settings.widths != "auto" else ["shared", "free"]
        for grown in (beside, halves):
            for widths in ties:
                yield replace(model, peaks=grown[None], widths=widths)


def _largest_lobe(residual: np.ndarray) -> tuple[slice, float]:
    """Find the run of points whose sum, over the root of their number, is the greatest."""
    total = np.concatenate([[0.0], np.cumsum(residual)])
    best, lobe, size = -np.inf, slice(0, 1), 2
    while size <= len(residual) // 2:
        sums = total[size:] - total[:-size]
        start = int(sums.argmax())
        if sums[start] / math.sqrt(size) > best:
            best, lobe = sums[start] / math.sqrt(size), slice(start, start + size)
        size = size * 3 // 2 + 1
    return lobe, best

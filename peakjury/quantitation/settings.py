"""How curves are fitted, and the limits of the checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from peakjury.core.errors import InputError, some

POWERS = {"linear": (0, 1), "quadratic": (0, 1, 2), "through_zero": (1,)}
"""The powers of the concentration in each kind of curve."""
WEIGHT_POWERS = {"1": 0, "1/x": 1, "1/x2": 2}
"""The power of the concentration by which each weighting divides."""

_CURVES = {"line": "linear", "quad": "quadratic", "linear_through_zero": "through_zero"}
_WEIGHTINGS = {"none": "1", "equal": "1", "1.0": "1", "1/x^2": "1/x2", "1/x²": "1/x2", "1/(x*x)": "1/x2"}


@dataclass(frozen=True)
class Limits:
    """The limits of the checks, in percent unless named otherwise. Section numbers are those of ICH M10 (2022)."""

    accuracy: float = 15.0
    """How far a standard or QC may be from its nominal concentration (3.3.2)."""
    accuracy_lloq: float = 20.0
    """The same for standards at the lowest level of the sheet. QCs have no wider limit there (3.3.2)."""
    cv: float = 15.0
    """The coefficient of variation of a QC level (3.2.5.2)."""
    cv_lloq: float = 20.0
    """The same at the lowest level of the sheet (3.2.5.2)."""
    standards_passing: float = 75.0
    """The share of the standards that must be accurate (3.3.2)."""
    levels: float = 6.0
    """The number of levels that must hold (3.3.2)."""
    qcs_passing: float = 66.6
    """The share of the QCs that must be accurate: two in three (3.3.2)."""
    qcs_in_range: float = 3.0
    """The number of QC levels that a range must cover once it has lost its lowest or highest level (3.3.2)."""
    level_passing: float = 50.0
    """The share of one level's standards or QCs that must be accurate (3.2.4, 3.3.2)."""
    blank: float = 20.0
    """The area in a blank, against that at the LLOQ (3.2.1, 3.2.6)."""
    blank_internal_standard: float = 5.0
    """The internal standard's area in a double blank, against its usual one (3.2.1, 3.2.6)."""
    carry_over: float = 5.0
    """The share of a sample's area that may stem from the run before. M10 has no figure."""
    ion_ratio: float = 30.0
    """How far an ion ratio may be from the standards'. M10 has no figure; this is usual in residue analysis."""
    retention_s: float = 6.0
    """How many seconds an apex may be from the standards'. M10 has no figure; this is 0.1 min, as in residues."""
    internal_standard: float = 50.0
    """How far the internal standard's area may be from its usual one. M10 has no figure."""
    confidence: float = 0.0
    """A pick below this confidence, from 0 to 1, is doubtful even if the picker gives no reason to review it."""

    @classmethod
    def changed(cls, changes: Mapping[str, float | str]) -> "Limits":
        """Return the default limits with some changed. Values may be text, as typed on a command line."""
        names = [limit.name for limit in fields(cls)]
        values = {}
        for name, given in changes.items():
            if name not in names:
                raise InputError(f"There is no limit {name!r}. Give one of {some(names, len(names))}.")
            try:
                values[name] = float(str(given).removesuffix("%"))
            except ValueError:
                values[name] = math.nan
            if not 0 <= values[name] < math.inf:
                raise InputError(f"The limit {name} is {given!r}. Give a number, 0 or more, as in accuracy=20.")
        return cls(**values)


@dataclass(frozen=True)
class Settings:
    """What holds for every analyte of which the sample sheet says nothing else."""

    curve: str = "linear"
    """One of ``POWERS``."""
    weighting: str = "1/x2"
    """One of ``WEIGHT_POWERS``. The default suits errors that grow in step with the signal, as those of LC-MS do."""
    reject: bool = True
    """Whether standards that are off their level are left out of the curve."""
    limits: Limits = field(default_factory=Limits)
    by_analyte: Mapping[str, "Settings"] = field(default_factory=dict, hash=False)
    """Those of a locked method."""

    def __post_init__(self) -> None:
        if self.curve not in POWERS:
            raise InputError(f"--curve is {self.curve!r}. Give one of {some(POWERS)}.")
        if self.weighting not in WEIGHT_POWERS:
            raise InputError(f"--weighting is {self.weighting!r}. Give one of {some(WEIGHT_POWERS)}.")


def curve_name(written: str) -> str:
    """Return our name for a kind of curve, or what was written if it is none."""
    name = "_".join(written.lower().replace("-", " ").split())
    return name if name in POWERS else _CURVES.get(name, written)


def weighting_name(written: str) -> str:
    """Return our name for a weighting, or what was written if it is none."""
    name = "".join(written.lower().split())
    return name if name in WEIGHT_POWERS else _WEIGHTINGS.get(name, written)

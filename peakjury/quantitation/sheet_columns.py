"""The columns of a sample sheet: their usual headers, and the unused ones that could change a result."""

import re

import pandas as pd

from peakjury.core.errors import InputError
from peakjury.formats.tables.columns import asked_for, spellings_of
from peakjury.formats.tables.exclusions import ANALYTE_HEADERS, EXCLUDE_HEADERS
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.numbers import MISSING
from peakjury.quantitation.sheet_words import SAMPLE_TYPES, sample_type_name

STANDARD_AMOUNT = "internal_standard_concentration"
_FILES = ("data file", "file name", "raw file", "file", "replicate name", "sample name", "sample", "replicate", "name")
_AMOUNTS = ("nominal concentration", "nominal", "analyte concentration", "actual concentration", "conc", "std conc")
_FOLDS = ("dilution fold", "fold dilution", "dilution x", "dilution factor x", "dilution factor fold")
COLUMNS = {
    "run": (*_FILES, "sample id"),
    "sample_type": ("type",),
    "analyte": ANALYTE_HEADERS,
    "concentration": (*_AMOUNTS, "expected concentration", "exp conc", "specified amount", "amount"),
    "unit": ("units", "concentration unit", "concentration units", "conc units"),
    "internal_standard": ("istd", "is", "is name", "istd name", "internal std"),
    STANDARD_AMOUNT: ("internal standard conc", "istd concentration", "istd conc", "is concentration", "is conc"),
    "dilution_factor": ("dilution", "dil", "dil factor", "sample dilution factor", *_FOLDS),
    "exclude": EXCLUDE_HEADERS,
    "level": ("qc level",),
    "order": ("injection order", "run order"),
    "batch": ("batch id", "batch name", "batch number", "analytical batch"),
    "label": ("class", "condition", "phenotype", "diagnosis"),
    "group": ("subject", "subject id", "patient", "patient id", "bio replicate"),
    "quantifier": (),
    "curve": ("curve type", "regression", "regression fit"),
    "weighting": ("weights", "regression weighting"),
}
REQUIRED = ("run", "sample_type")
SPELLINGS = spellings_of(COLUMNS)
_DECIDING_WORDS = ("sample_type", "internal_standard", "exclude", "quantifier", "curve", "weighting")
"""The columns of words that change a result. A second column of names, such as ``Sample Name``, is usual."""
_INCLUDING = ("include", "included", "use", "used", "userecord", "includeincalibration", "useincalibration")
_NOT_INCLUDED = ("no", "n", "false", "0")
_WIDE_BRACKETS = {0xFF08: "(", 0xFF09: ")"}
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")

# These are searched for in a header's words, in lower case and joined by blanks.
_DILUTION = re.compile(
    r"\b(dil|diln|dilfac\w*|\w*dilut\w*|diluci\w+|diluizione|verd(ü|ue?)nn\w*|d ?f|multiplier|user (factor|divisor))\b"
    r"|^(fold|(corr\w* |conc\w* |scal\w* )?factor)$"
)
_ABOUT_DILUTING = re.compile(r"\b(date|time|buffer|id|lot)$|^dilut\w+ (solvent|vol\w*)$")
_AMOUNT = re.compile(r"\b(conc|concn|concentra\w+|konz\w*|nominal|amount|amt)\b|^[pnuμm]?(g|mol) [uμmd]?l$|^pp[mb]$")
_OF_STANDARD = re.compile(r"\b(is|istd|internal (standard|std))\b")
_NOT_NOMINAL = re.compile(
    r"\b(calc\w*|final|measured|found|observed|ratio|stock|spiking|protein|creatinine|inj\w*|vol\w*|solvent)\b"
)
_WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[^\W\d_][^\W\dA-Z_]*")
_FACTOR = r"^(?:[x\u00d7]|d|df|dil\w*)?\W*\d|\d[ -]?(?:[x\u00d7:/+]|fold|times|in \d)"
"""Finds the number in ``10``, ``x10`` and ``about 1:10``, but not in a name such as ``JS2``."""


def split_unit(header: str) -> tuple[str, str]:
    """Return the name and the unit of a header such as ``Caffeine (ng/mL)``. The unit is empty if there is none."""
    found = _WITH_UNIT.fullmatch(header.translate(_WIDE_BRACKETS))
    return (found[1], found[2]) if found else (header, "")


def header_with_unit(role: str, others: pd.DataFrame) -> str | None:
    """Return the first of the unused columns that has a spelling of ``role`` and a unit, unless ``--column`` rules."""
    if role in asked_for(SPELLINGS):
        return None
    return next((header for header in others if plain(split_unit(header)[0]) in SPELLINGS[role]), None)


def refuse_look_alikes(table: pd.DataFrame, others: pd.DataFrame, has_level: pd.Series, where: str) -> None:
    """Refuse an unused column that could be meant for a role, and says something else than the column in use.

    Args:
        table: The columns in use by role, as text.
        others: The unused columns.
        has_level: Which rows are of standards and QCs. A concentration in another row is never used.
        where: The file, for messages.
    """
    settled = asked_for(SPELLINGS)
    spelled = table.attrs["spelled"]
    if "%" in str(spelled.get("dilution_factor")) and "dilution_factor" not in settled:
        raise InputError(
            f"{where} has a column {spelled['dilution_factor']!r}, but a dilution in percent is not read. Write the "
            "factor under dilution_factor, as 10 for tenfold, or give --column dilution_factor= to leave it out."
        )
    for key in others:
        header = str(spelled[key])
        cells = _comparable(others[key])
        if plain(header) in _INCLUDING and cells.isin(_NOT_INCLUDED).any() and "exclude" not in settled:
            raise InputError(
                f"{where} has a column {header!r} that leaves some runs out, but would not be used. Remove it, and "
                "mark those runs in a column exclude."
            )
        role = _likely_role(header)
        if role is None or role in settled:
            continue
        if plain(header) == "concentrationmultiplier" and not cells.isin(["", "1"]).all():
            raise InputError(
                f"{where} has a column {header!r}, by which Skyline multiplies the concentrations of standards and "
                "QCs. peakjury does not. Write the multiplied concentrations, and remove the column."
            )
        if not _could_matter(role, cells, table, has_level):
            continue
        if role in table:
            raise InputError(
                f"{where} has two columns that could be the {role}, and they differ: {spelled[role]!r} and {header!r}. "
                f'Remove one, or name the right one, as in --column "{role}={spelled[role]}".'
            )
        raise InputError(
            f"{where} has a column {header!r} that looks like the {role}, but would not be used. Rename it to {role}, "
            f'or give --column "{role}={header}" to use it, or --column {role}= to leave it out.'
        )


def _could_matter(role: str, cells: pd.Series, table: pd.DataFrame, has_level: pd.Series) -> bool:
    """Say whether a result could change if the unused ``cells`` had the ``role``, or were applied as well."""
    used = _comparable(table[role]) if role in table else pd.Series("", table.index)
    if role == "sample_type":
        cells = cells.map(sample_type_name)
        return bool((cells.isin(SAMPLE_TYPES) & (cells != used.map(sample_type_name))).any())
    differs = (cells != "") & (cells != used)
    if role in _DECIDING_WORDS:
        return bool(differs.any())
    # Instrument software fills the columns that nobody uses with 0 or 1.
    numbers = cells[cells.str.contains(_FACTOR if role == "dilution_factor" else r"\d") & (cells != "0")]
    differs &= cells.index.isin(numbers.index)
    if role == "dilution_factor":
        return bool((numbers != "1").any() and (differs & ((cells != "1") | (used != ""))).any())
    if len(cells) > 1 and (cells == "1").all():
        return False
    if role == "concentration":
        # Beside the nominal concentrations, a column that has numbers for the other samples too holds results.
        holds_results = role in table and (differs & ~has_level & used.isin(["", "0"])).any()
        return bool((differs & has_level).any() and not holds_results)
    if role in table:
        return bool(differs.any())
    # The same amount of internal standard in every run cancels out.
    return bool((numbers.groupby(table.get("analyte", used)).nunique() > 1).any())


def _likely_role(header: str) -> str | None:
    name = split_unit(header)[0]
    if role := next((role for role in _DECIDING_WORDS if plain(name) in SPELLINGS[role]), None):
        return role
    if plain(name) in SPELLINGS["dilution_factor"]:
        return "dilution_factor"
    words = " ".join(_WORD.findall(re.sub(r"(?<=[uµμmd])L\b", "l", name))).casefold()
    if _DILUTION.search(words):
        return None if _ABOUT_DILUTING.search(words) else "dilution_factor"
    if _AMOUNT.search(words) and not _NOT_NOMINAL.search(words):
        return STANDARD_AMOUNT if _OF_STANDARD.search(words) else "concentration"
    return None


def _comparable(cells: pd.Series) -> pd.Series:
    """Spell cells so that ``1`` equals ``1.0``, and every word for a missing value is empty."""
    cells = cells.astype(str).str.casefold()
    cells = cells.mask(cells.isin(MISSING), "")
    # Three zeros may be thousands, unless the column has 0.000 too, or nothing but 1.000.
    zeros = "0+" if cells.str.fullmatch(r"0[.,]0+").any() or (cells == "1.000").all() else "(?:00?|0{4,})"
    return cells.str.replace(rf"^(\d+)[.,]{zeros}$", r"\1", regex=True)

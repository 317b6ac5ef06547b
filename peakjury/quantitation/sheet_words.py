"""What the words in a sample sheet mean: the types of samples, and the kinds of QC."""

import re
from collections.abc import Iterable

from peakjury.formats.tables.layout import plain

SAMPLE_TYPES = ("standard", "qc", "blank", "double_blank", "unknown")
POOLED_QC = "pooled_qc"
TECHNICAL_QC = "technical_qc"
"""Kinds of QC. To a calibration both are a ``qc``, of a level of its own."""

# Each is matched against a word's letters and digits in lower case.
_QC_LEVEL = "(l|m|h|low|mid|med|medium|high|lloq|pool|pooled|dil|dilution)?"
_PLAIN_BLANK = r"(blank|blk|matrixblank)\d*"
_ZERO = r"(zero|zerosample|blankis)\d*"
_QC_KINDS = {
    POOLED_QC: r"(pool|pooled|(pool|pooled|batch)(qc|qualitycontrol)|qcpool(ed)?|pooledsample|bqc|pqc|spqc)\d*",
    TECHNICAL_QC: r"((technical|tech|instrument)(qc|qualitycontrol)|tqc)\d*",
    "qc": r"(ltr|longtermreference|nist|referencematerial|rqc|responseqc|(conditioning|equilibration)(qc)?|eqc|sst"
    r"|systemsuitability)\d*",
}
_PREPARED_BLANK = r"((process|processed|procedural|procedure|extraction|method|field|unprocessed)blank|[pum]blk)\d*"
_TYPE_SPELLINGS = {
    "double_blank": r"(doubleblank|dblblank|dblank|db|solvent|(solvent|reagent|instrument|system)blank|sblk)\d*",
    "blank": f"{_PLAIN_BLANK}|{_ZERO}|{_PREPARED_BLANK}",
    "standard": r"(standard|std|cal|calib|calibrator|calibrant|calibration|cal(ibration)?(standard|std))\d*"
    r"|std(bracket|update|clear)",
    "qc": "|".join([rf"{_QC_LEVEL}(qc|qualitycontrol){_QC_LEVEL}\d*", *_QC_KINDS.values()]),
    "unknown": r"(unknown|unk|sample|analyte|specimen|studysample|spl)\d*",
}


def sample_type_name(written: str) -> str:
    """Return which of ``SAMPLE_TYPES`` a spelling means, or what was written if it is none."""
    return next((name for name, pattern in _TYPE_SPELLINGS.items() if re.fullmatch(pattern, plain(written))), written)


def qc_kind(written: str) -> str:
    """Return ``POOLED_QC`` or ``TECHNICAL_QC``; ``qc`` for one that is surely neither; nothing if it is not said."""
    return next((name for name, pattern in _QC_KINDS.items() if re.fullmatch(pattern, plain(written))), "")


def level_in_type(written: str) -> str:
    """Return a type such as ``QC low``, which names its level too; else nothing."""
    return written if sample_type_name(written) == "qc" and plain(written) not in ("qc", "qualitycontrol") else ""


def blanks_of_m10(types: Iterable[str]) -> list[str]:
    """Return the spellings of ``Blank`` if there is a ``Zero`` too. As in M10, those have no internal standard."""
    spellings = list(dict.fromkeys(types))
    if not any(re.fullmatch(_ZERO, plain(written)) for written in spellings):
        return []
    return [written for written in spellings if re.fullmatch(_PLAIN_BLANK, plain(written))]

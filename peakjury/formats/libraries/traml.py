"""TraML 1.0 (Deutsch et al. 2012): transitions, and targets that have only a precursor."""

import math
from xml.etree.ElementTree import Element

import pandas as pd

from peakjury.core.files import StrPath
from peakjury.formats.io.markup import iter_records, local, number
from peakjury.formats.io.source import damaged
from peakjury.formats.options import SECONDS
from peakjury.formats.tables.times import unit_named

_CHARGE, _MZ = "MS:1000041", ("MS:1000827", "MS:1000040", "MS:1000744")
_REAL_TIMES, _SCALED_TIMES = ("MS:1000895", "MS:1000897", "MS:1000894"), ("MS:1000896", "MS:1002005")


def read_traml(path: StrPath) -> pd.DataFrame:
    """Return a row per transition, with the columns of a transition table."""
    molecules, rows = {}, []
    for element in iter_records(path, {"Peptide", "Compound", "Transition", "Target"}):
        try:
            if local(element) in ("Peptide", "Compound"):
                molecules[element.get("id")] = _molecule(element)
            else:
                group = element.get("peptideRef") or element.get("compoundRef") or ""
                rows.append({"group": group} | molecules.get(group, {}) | _transition(element))
        except (ValueError, OverflowError) as error:
            raise damaged(path, f"{local(element)} {element.get('id')!r}: {error}") from None
    return pd.DataFrame(rows)


def _terms(element: Element | None, deep: bool = True) -> dict[str, Element]:
    found = [] if element is None else list(element.iter() if deep else element)
    return {key: child for child in reversed(found) if (key := child.get("accession") or child.get("name"))}


def _first(terms: dict[str, Element], *keys: str) -> str:
    return next((terms[key].get("value", "") for key in keys if key in terms), "")


def _times(terms: dict[str, Element]) -> dict[str, float]:
    for key in _REAL_TIMES:
        if key in terms and (unit := unit_named(terms[key].get("unitName", ""))):
            return {"expected_rt_s": number(terms[key].get("value")) * SECONDS[unit]}
    time = number(_first(terms, *_REAL_TIMES, *_SCALED_TIMES))
    return {} if math.isnan(time) else {"library_time": time}


def _molecule(element: Element) -> dict[str, object]:
    terms, sequence = _terms(element), element.get("sequence", "")
    residues = ["", *sequence, ""]
    for change in element.iterfind("{*}Modification"):
        unimod = next((key[7:] for key in _terms(change) if key.upper().startswith("UNIMOD:")), None)
        mass = number(change.get("monoisotopicMassDelta") or change.get("averageMassDelta"))
        at = min(max(int(change.get("location", 0)), 0), len(residues) - 1)
        residues[at] += f"(UniMod:{unimod})" if unimod else f"[{mass:+.1f}]" if math.isfinite(mass) else ""
    name = _first(terms, "full_peptide_name", "CompoundName") or "".join(residues)
    label = _first(terms, "LabelType") or _first(terms, "MS:1000893")
    return {
        "name": name or element.get("id", ""),
        "charge": _first(terms, _CHARGE),
        "adduct": _first(terms, "Adducts"),
        "protein": ";".join(each.get("ref", "") for each in element.iterfind("{*}ProteinRef")),
        "label": label if label.lower() in ("heavy", "medium") else "",
        "mobility": number(_first(terms, "MS:1002476", "MS:1002815")),
        **_times(terms),
    }


def _transition(element: Element) -> dict[str, object]:
    terms, own = _terms(element), _terms(element, deep=False)
    precursor, product = _terms(element.find("{*}Precursor")), _terms(element.find("{*}Product"))
    row: dict[str, object] = {
        "id": element.get("id", ""),
        "precursor_mz": number(_first(precursor, *_MZ)),
        "product_mz": number(_first(product, *_MZ)),
        "library_intensity": number(_first(terms, "MS:1001226", "MS:1000042")),
        "energy": number(_first(terms, "MS:1000045")),
        "decoy": "MS:1002008" in own or _first(own, "decoy").lower() in ("1", "true"),
        "detecting": _first(own, "detecting_transition").lower() not in ("0", "false"),
        "quantifier": {"true": 1.0, "false": 0.0}.get(_first(own, "quantifying_transition").lower(), math.nan),
        **_times(terms),
    }
    return row | ({"charge": charge} if (charge := _first(precursor, _CHARGE)) else {})

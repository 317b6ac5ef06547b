"""What the columns of a transition list mean, in the words of each program that writes one.

Case, punctuation and a unit after the name do not count. Within a role, the best spelling comes first.
"""

from itertools import product

_TIMES = ("rt", "retention time", "ret time", "r time", "retention", "tr")
_UNITS = ("min", "minutes", "s", "sec", "seconds")


def _phrases(*choices: tuple[str, ...]) -> list[str]:
    return [" ".join(words) for words in product(*choices)]


NAMES = {
    "analyte": [],
    "molecule": [],
    "peptide": [
        *("peptide name", "modified peptide sequence", "full unimod peptide name", "full peptide name"),
        *("modified peptide", "peptide modified sequence", "modified sequence", "peptide sequence"),
        *("stripped peptide", "stripped sequence", "sequence", "peptide seq", "peptide"),
    ],
    "compound": [
        *("compound name", "molecule name", "precursor name", "compound", "metabolite", "name", "analyte name"),
        *("metabolite name", "comp nams", "comp names", "comp name", "cpd name", "target name", "feature name"),
        *("lipid name", "lipid", "substance", "peak name", "peak label"),
    ],
    "group": ["transition group id", "precursor id"],
    "transition": ["wavelength", "wavelength nm", "id", "transition id", "transition name", "trace"],
    # Sciex names each transition as a compound, and the compound as a group.
    "component": ["compound id", "component name"],
    "component_group": ["group id", "component group name", "group name"],
    "list": ["molecule list name", "molecule list"],
}
WORDS = NAMES | {
    "charge": ["precursor charge", "charge", "z", "charge state", "cs"],
    "adduct": ["adducts", "precursor adduct"],
    "label": ["label type", "isotope label type", "label"],
    "polarity": ["ion mode", "ion polarity", "ionization mode", "precursor polarity"],
    "ion": ["fragment ion", "fragment type", "fragment ion type"],
    "ordinal": ["fragment series number", "fragment number"],
    "product_charge": ["fragment charge"],
    "decoy": ["is decoy", "precursor is decoy"],
    "detecting": ["detecting transition"],
    "internal_standard": [
        *_phrases(("internal standard", "istd", "is"), ("name", "compound name", "compound")),
        *("internal standard", "istd", "is", "int std", "surrogate external standard", "internal standard 1"),
    ],
    "protein": ["protein name", "protein id", "protein group", "uniprot id", "protein accession"],
    "standard_group": ["istd group", "is group"],
    "is_standard": ["istd", "is", "istd flag", "is istd", "is internal standard", "internal standard"],
    "quantifier": ["quantifying transition", "quantitative", "is quantifier", "quant", "quan"],
    "qualifier": ["is qualifier", "qual"],
    "qualifier_pairs": [
        *_phrases(("qualifier", "qual", "confirming", "confirmation"), ("transition", "transitions", "mrm", "trace")),
        *("ref ions", "reference ions", "target ion trace"),
    ],
    "use": ["role", "quant qual", "quantifier qualifier", "transition type", "ion type", "workflow", "type"],
}
PAIRS = [
    *_phrases(("quantifier", "quantification", "quant", "quan"), ("transition", "mrm", "trace")),
    *("transition", "mass info", "q1 q3", "mrm", "mrm transition", "srm transition", "mz"),
]
"""Columns that may hold both m/z in a cell, as ``195.1 > 138.0``."""
QUALIFIERS = {
    f"qualifier_{count}_mz": _phrases(
        ("qualifier", "qual", "confirming", "reference"),
        (f"ion {count}", f"mass {count}", f"mz {count}", f"{count} ion", f"{count} product ion")
        + (("ion", "mz", "product ion", "product") if count == 1 else ()),
    )
    + _phrases(("product", "product ion", "daughter", "daughter ion"), (str(count + 1),))
    for count in (1, 2, 3)
}
NUMBERS = {
    "precursor": [
        *_phrases(("precursor", "q1", "parent"), ("mz", "", "ion", "first mass")),
        *("prec mz", "prec ion", "ms1", "mz", "target mz", "extracted mass", "mass mz", "mz mean"),
    ],
    "product": [
        *_phrases(("product", "fragment", "q3", "daughter"), ("mz",)),
        *_phrases(("product", "q3", "daughter"), ("", "ion", "first mass")),
        *("fragment mass", "prod mz", "prod ion", "ms2"),
        *_phrases(("quantifier", "quant", "quan"), ("ion", "mz", "mass", "product ion", "product")),
        *_phrases(("product", "product ion", "daughter", "daughter ion"), ("1",)),
    ],
    **QUALIFIERS,
    "rt": [
        *_phrases(("expected", "explicit", ""), _TIMES),
        *_phrases(("precursor", "target", "predicted", "molecule"), _TIMES),
        *("precursor ret t", "time min", "library time"),
    ],
    "irt": ["tr recalibrated", "normalized retention time", "irt", "retention time calculator score"],
    "rt_window": [
        *_phrases(("explicit", "absolute", ""), _TIMES, ("window", "width")),
        *_phrases(("delta",), _TIMES),
        *_phrases(("mrm window", "detection window", "time window", "window"), _UNITS),
    ],
    "rt_tolerance": [
        *_phrases(_TIMES, ("tolerance", "tol", "half window")),
        *_phrases(("left", "right"), _TIMES, ("delta",)),
    ],
    "rt_start": [*_phrases(_TIMES, ("start", "begin")), "start rt", "start time", "t start", "start"],
    "rt_end": [*_phrases(_TIMES, ("end", "stop", "max")), "end rt", "end time", "stop time", "t stop", "end"],
    "library_intensity": ["relative intensity", "relative fragment intensity"],
    "mobility": ["precursor ion mobility", "ion mobility", "im", "explicit ion mobility"],
    "energy": ["collision energy", "ce", "explicit collision energy", "collision"],
    "faims": ["faims cv", "compensation voltage", "explicit compensation voltage", "cv"],
}
ROLES = WORDS | NUMBERS
TIMES = ("rt", "rt_window", "rt_tolerance")
OTHER_TIMES = ("irt", "rt_start", "rt_end")
"""Beside ``rt`` these may be something else, such as the first and last residue of a peptide."""
IN_MINUTES = ("explicitret", "rettime", "precursorrett", "moleculeret")
"""How the headers begin under which Skyline, Agilent, Shimadzu and Waters write minutes without saying so."""
EARLIEST = "rtmin"
LATEST = "rtmax"
"""Alone, ``rt_min`` is a time in minutes. Beside ``rt_max``, it is where the window starts."""

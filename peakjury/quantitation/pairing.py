"""Which analyte is the internal standard of which."""

from collections.abc import Mapping, Sequence

from peakjury.formats.names import NONE, Analyte, light_names


def internal_standards(of_sheet: Mapping[str, str], of_method: Mapping[str, str]) -> dict[str, str]:
    """Return each analyte's internal standard, or ``""``: the sheet's, else the method's, else its heavy form.

    Both arguments have every analyte. Where a higher source turns a pair round, as for a reverse curve, the lower
    source's pair is dropped.
    """
    standards: dict[str, str] = {}
    for source in (of_sheet, of_method, _heavy_forms(list(of_method))):
        named = {analyte: name for analyte, name in source.items() if name and standards.get(name) != analyte}
        standards = named | standards
    return {analyte: "" if (name := standards.get(analyte, "")) in (NONE, analyte) else name for analyte in of_method}


def serving_as_standards(standards: Mapping[str, str]) -> set[str]:
    """Return the internal standards, used or not. A heavy form that is measured against its light form is none."""
    heavy_forms = {heavy for light, heavy in _heavy_forms(list(standards)).items() if standards[heavy] != light}
    return set(standards.values()) | heavy_forms


def _heavy_forms(analytes: Sequence[str]) -> dict[str, str]:
    """Map each unlabelled analyte to its heavy form, if the data hold one."""
    parts = {analyte: Analyte.parse(analyte) for analyte in analytes}
    light = light_names(analytes)
    bare = {analyte: (light[analyte], part.charge, part.copy) for analyte, part in parts.items()}
    heavy = {bare[analyte]: analyte for analyte in reversed(analytes) if _is_heavy(analyte)}
    return {analyte: heavy[key] for analyte, key in bare.items() if key in heavy and not _is_heavy(analyte)}


def _is_heavy(analyte: str) -> bool:
    return Analyte.parse(analyte).label.lower().startswith("heavy")

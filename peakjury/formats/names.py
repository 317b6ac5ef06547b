"""The names of runs and analytes. An analyte is ``[DECOY_]NAME[/CHARGE][/LABEL][#COPY]``, as in ``PEPTIDE/2/heavy``."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.files import StrPath
from peakjury.formats.context import current
from peakjury.formats.tables.layout import plain

DECOY = "DECOY_"
"""Begins the name of a decoy."""
MZ_NAME = r"mz(\d+(?:\.\d+)?)-?(?:#\d+)?"
"""An analyte of which only the precursor is known. A minus marks negative ions."""
BY_SOFTWARE = "software"
BY_PERSON = "person"
"""In the ``labelled_by`` of annotations. Any word but the first names a person."""
NONE = "none"
"""As an internal standard or a weighting: use none, whatever the method or the default says."""
SAMPLE_MARK = "|"
"""Between a file and one of its samples, in the name of a run."""
TIC_FILE = r"tic_(?:front|back)\.[ct]sv"
"""What an Agilent GC-MS leaves, under the same name, in the ``.D`` folder of every run."""

_TIC_OF_FOLDER = re.compile(rf"(?i)(?<=\.d)[\\/]{TIC_FILE}$")
_ENDINGS = re.compile(
    r"(?<=.)(\.(gz|chrom|mzml|mzxml|sqmass|raw|wiff2?|scan|d|lcd|qgd|dia|cdf|nc|parquet|pq|csv|tsv|tab|txt|dat|xy|asc"
    r"|sky(\.zip)?|skyd|xlsx|arw|npz|mea|mgf|msp|imzml))+$",
    re.IGNORECASE,
)
_ADDUCT = r"\[\d?M[^/#]*?[+\-][^/#]*|\d?M(?:H\d?|Na|K|\d[^/#]*?)?[+\-](?![a-z])[^/#]*"
_ANALYTE = re.compile(
    rf"(?s)(?P<decoy>DECOY_)?(?P<name>.+?)(?:/(?P<charge>-?\d{{1,2}}|{_ADDUCT}))?"
    r"(?:/(?P<label>(?i:light|medium|heavy)[^/#]*))?(?P<copy>(?<!\s)#\d+)?"
)
_MODIFICATION = r"\[[^\]]*\]|\((?:[A-Za-z][A-Za-z]|[+\-]\d)[^()]*(?:\([^()]*\)[^()]*)*\)"
_PEPTIDE = re.compile(
    rf"[._n]?(?P<first>(?:(?:{_MODIFICATION})-?)*)(?P<residues>(?:[A-Z](?:{_MODIFICATION})*){{4,}})"
    rf"[._c-]?(?P<last>{_MODIFICATION})?"
)
_SURE_SIGNS = re.compile(r"(?i:unimod)|\[[+-]?\d|[KR]$")
_NUMBERED = re.compile(r"\d+_")
_HIGHEST_MOLECULE_CHARGE = 9
"""After the name of a molecule, a higher number is part of the name, as in ``PCB 28/31``."""
_CHARGE_CARRIERS = dict.fromkeys(["H", "D", "Na", "K", "Li", "NH4", "Ag"], 1)
_CHARGE_CARRIERS |= dict.fromkeys(["Cl", "Br", "F", "I", "HCOO", "CHO2", "HCO2", "CH3COO", "CH3CO2", "OAc", "e"], -1)
_UNIMOD = {1: 42, 4: 57, 5: 43, 7: 1, 21: 80, 26: 40, 27: -18, 28: -17, 34: 14, 35: 16, 36: 28, 37: 42, 121: 114}
_UNIMOD |= {188: 6, 259: 8, 267: 10}
_NAMED = {"acetyl": 42, "carbamidomethyl": 57, "cam": 57, "deamidated": 1, "phospho": 80, "oxidation": 16, "oxi": 16}
_NAMED_LABEL = r"(?i)[\[(]UniMod:(?:188|259|267)[\])]"
_LABEL_MASS = r"(?<=[KRLIVFPA])\[\+(?:[4-9]|10)(?:\.0\d*)?\]"


class Analyte(NamedTuple):
    """The parts of an analyte's name. A part that is not there is empty."""

    name: str
    """The modified sequence, or the molecule's name."""
    charge: str = ""
    """A number or an adduct."""
    label: str = ""
    decoy: bool = False
    copy: str = ""

    @classmethod
    def parse(cls, analyte: str) -> "Analyte":
        """Take a name apart. The number that OpenSWATH puts before a sequence is dropped."""
        if not (found := _ANALYTE.fullmatch(analyte)):
            return cls(analyte)
        part = cls(
            found["name"], found["charge"] or "", found["label"] or "", bool(found["decoy"]), found["copy"] or ""
        )
        if number := _NUMBERED.match(part.name):
            unnumbered = part._replace(name=part.name[number.end() :])
            part = unnumbered if unnumbered.is_surely_peptide else part
        if part.charge.isdigit() and int(part.charge) > _HIGHEST_MOLECULE_CHARGE and not part.may_be_peptide:
            return part._replace(name=f"{part.name}/{part.charge}", charge="")
        return part

    def __str__(self) -> str:
        label = "" if plain(self.label) == "light" else self.label
        if label and not label.lower().startswith(("light", "medium", "heavy")):
            label = f"heavy {label}"
        prefix = DECOY if self.decoy and not self.name.startswith(DECOY) else ""
        return prefix + "/".join(filter(None, [self.name, self.charge, label.replace("/", " ")])) + self.copy

    @property
    def may_be_peptide(self) -> bool:
        """Whether the name spells a sequence, as ``DHEA`` does too, and no adduct or negative charge denies it."""
        return (not self.charge or self.charge.isdigit()) and is_peptide(self.name)

    @property
    def is_surely_peptide(self) -> bool:
        """Whether it also has what a molecule would not: several charges, a modification, or a tryptic end."""
        return self.may_be_peptide and (self.charge not in ("", "1") or _SURE_SIGNS.search(self.name) is not None)

    @property
    def unlabelled(self) -> str:
        """The light partner's name. A bare mass is a label only in an analyte that is said to have one."""
        if not self.may_be_peptide:
            return self.name
        name = re.sub(_NAMED_LABEL, "", self.name)
        return re.sub(_LABEL_MASS, "", name) if plain(self.label) not in ("", "light") else name


def light_names(analytes: Iterable[str]) -> dict[str, str]:
    """Map each analyte to ``unlabelled``; but to its own name if a light form has that, as in Skyline's exports."""
    parts = {analyte: Analyte.parse(analyte) for analyte in analytes}
    light = {part.name for part in parts.values() if part.unlabelled == part.name}
    return {analyte: part.name if part.name in light else part.unlabelled for analyte, part in parts.items()}


def is_peptide(name: str) -> bool:
    """Say whether a name spells a sequence of amino acids, with or without modifications."""
    return _PEPTIDE.fullmatch(name) is not None


def with_inner_ends(sequence: str) -> str:
    """Move the modifications of a peptide's ends to its first and last residue, where Skyline has them."""
    if not (found := _PEPTIDE.fullmatch(sequence)):
        return sequence
    first = "".join(re.findall(_MODIFICATION, found["first"]))
    return found["residues"][0] + first + found["residues"][1:] + (found["last"] or "")


def comparable(name: str) -> str:
    """Spell a sequence so that ``M[+15.99]`` equals ``M(UniMod:35)``, and the usual alkylation of C goes unsaid."""
    if not is_peptide(name):
        return _folded(name)

    def whole_mass(found: re.Match[str]) -> str:
        inside = found[0][1:-1].lower()
        if re.fullmatch(r"[+-]\d{1,6}(\.\d*)?", inside):
            return f"[{round(float(inside))}]"
        known = _UNIMOD.get(int(inside[7:])) if re.fullmatch(r"unimod:\d{1,6}", inside) else None
        return f"[{known or _NAMED.get(inside.split(' ')[0], inside)}]"

    return re.sub(_MODIFICATION, whole_mass, with_inner_ends(name)).replace("C[57]", "C").replace("C[160]", "C")


def molecules(analytes: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return what all charges, labels and modified forms of each analyte share: its bare sequence, or its name."""
    distinct = pc.unique(analytes)
    return pa.array(list(map(_molecule, distinct.to_pylist())), pa.string()).take(pc.index_in(analytes, distinct))


@lru_cache(maxsize=1 << 16)
def _molecule(analyte: str) -> str:
    part = Analyte.parse(analyte)
    bare = part.is_surely_peptide or (part.may_be_peptide and part.charge)
    return re.sub(rf"{_MODIFICATION}|[^A-Z]", "", part.name) if bare else part.name


def charge_text(charge: object) -> str:
    """Spell a charge or an adduct for a name: ``2.0`` and ``2+`` as ``2``; nothing for 0 or unknown."""
    text = str(charge).strip()
    if found := re.fullmatch(r"([+-]?)(\d{1,2})(?:[.,]0*)?(?:[eE]\+?0+)?([+-]?)", text):
        return ("-" if "-" in (found[1], found[3]) else "") + str(int(found[2])) if int(found[2]) else ""
    return text if re.fullmatch(_ADDUCT, text) else ""


def polarity_of(charge: str) -> int:
    """Return +1, -1 or 0 for what ``charge_text`` returns. Lists write a bare positive charge in either mode."""
    if charge.endswith(("+", "-", "+]", "-]")) or charge.startswith("-"):
        return 1 if charge.removesuffix("]").endswith("+") else -1
    terms = re.findall(r"([+-])(\d*)([A-Za-z][A-Za-z\d]*)", charge)
    net = sum(int(sign + (count[:3] or "1")) * _CHARGE_CARRIERS.get(ion, 0) for sign, count, ion in terms)
    return (net > 0) - (net < 0)


def mz_name(mz: float, polarity: int) -> str:
    """Name an analyte by its precursor."""
    return f"mz{mz:.4f}".rstrip("0").rstrip(".") + "-" * (polarity < 0)


def numbered(names: Iterable[str]) -> list[str]:
    """Tell equal names apart: the second becomes ``name#2``."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return result


def run_name(path: StrPath) -> str:
    """Return a file's name without its folder and known endings: ``C:\\data\\a_0.5.chrom.mzML.gz`` gives ``a_0.5``.

    ``a.D/tic_front.csv`` gives ``a``.
    """
    named = _TIC_OF_FOLDER.sub("", os.fspath(path)).rstrip("\\/")
    return _ENDINGS.sub("", re.split(r"[\\/]", named)[-1])


def holds_samples(file: str) -> bool:
    """Say whether a file is of the kind that holds several samples."""
    return file.lower().endswith((".wiff", ".wiff2"))


def sample_run(file: str, sample: str) -> str:
    """Name a run that Skyline knows by its file and sample: ``batch.wiff|S1``, or just the file's run."""
    if sample in ("", "#N/A") or not holds_samples(file):
        return run_name(file)
    return re.split(r"[\\/]", file)[-1] + SAMPLE_MARK + sample


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _with_fewer_folders(name: str) -> list[str]:
    """Spell ``C:\\data\\day1\\a.raw`` as ``C:/data/day1/a``, ``data/day1/a``, ``day1/a`` and ``a``."""
    parts = [*re.split(r"[\\/]", name.rstrip("\\/"))[:-1], run_name(name)]
    return ["/".join(parts[first:]) for first in range(len(parts))]


def _is_of_another_folder(name: str, run: str) -> bool:
    """Say whether a name such as ``day1/blank`` denies the folder of a run's file. A file's path may be anywhere."""
    files = current().findings.run_files.get(run)
    if name == run or not files or not re.fullmatch(r"[^\\/:]+/[^\\:]+", name) or _ENDINGS.search(name):
        return False
    return not any(_folded(name) in map(_folded, _with_fewer_folders(str(file.absolute()))) for file in files)


def match_runs(names: Iterable[str], runs: Iterable[str]) -> dict[str, str]:
    """Map each of ``names`` to the one of ``runs`` that it means, with or without folders, ending and letter case."""
    known = set(runs)
    short: dict[str, list[str]] = {}
    for run in known:
        for spelling in _with_fewer_folders(run):
            short.setdefault(_folded(spelling), []).append(run)
    matched = {}
    wanted = set(names)
    samples = Counter(name.partition(SAMPLE_MARK)[0] for name in wanted)
    for name in wanted:
        spellings = [name] if name in known else _with_fewer_folders(name)
        options = next(filter(None, ([each] if each in known else short.get(_folded(each)) for each in spellings)), [])
        file, _, sample = name.partition(SAMPLE_MARK)
        if not options and sample and holds_samples(file):  # msconvert names the sample's run "file-sample"
            aliases = [f"{run_name(file)}-{sample}", sample, *([run_name(file)] if samples[file] == 1 else [])]
            options = next(filter(None, (short.get(_folded(alias)) for alias in aliases)), [])
        if len(options) == 1 and not _is_of_another_folder(name, options[0]):
            matched[name] = options[0]
    return matched


def match_analytes(names: Iterable[str], analytes: Sequence[str]) -> dict[str, str]:
    """Map each of ``names`` to the one analyte that it means, whatever its case, and with or without the charge."""
    known = set(analytes)
    loose: dict[str, set[str]] = {}
    for analyte in analytes:
        parts = Analyte.parse(analyte)
        for spelling in (parts, parts._replace(charge="")):
            for key in _comparables(spelling):
                loose.setdefault(key, set()).add(analyte)
    matched = {}
    for name in set(names):
        alike = (loose.get(key, ()) for key in _comparables(Analyte.parse(name)))
        options = {name} if name in known else set().union(*alike)
        if len(options) == 1:
            matched[name] = min(options)
    return matched


def _comparables(parts: Analyte) -> set[str]:
    """Spell a name as a sequence and as a compound, since ``CAFFEINE`` could be either."""
    return {str(parts._replace(name=name)).casefold() for name in (comparable(parts.name), parts.name)}

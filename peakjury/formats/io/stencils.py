"""A short cut for the spectra and chromatograms of an mzML file, which repeat one markup with other values.

Parsing such a record costs more than decoding its numbers. So each markup is parsed once, and its tree is refilled.
"""

import re
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_START = re.compile(r"<(spectrum|chromatogram)\s")
_LONGEST_START = len("<chromatogram ")
_VARYING = {"id", "index", "spectrumRef", "spotID", "defaultArrayLength", "arrayLength", "encodedLength"}
_PLAIN_VALUE = r"([ !#-%'-;=-~]*+)"
"""Printable ASCII that ends no attribute, and that a parser would hand on as it is."""
_BYTE_FOR_BYTE = "latin-1"
_MOST_STENCILS = 32
_LONGEST_MARKUP = 1 << 15
_LONGEST_RECORD = 4 << 20

_Slots = list[tuple[dict[str, str], str]]
"""The attributes that take the groups of a pattern."""


class _Stencil:
    """A parsed record, and a pattern for each stretch of markup between its encoded arrays."""

    def __init__(self, element: Element, stretches: list[tuple[str, _Slots, Element | None]]) -> None:
        self.element = element
        self.stretches = [(re.compile(pattern).match, slots, binary) for pattern, slots, binary in stretches]

    @classmethod
    def of(cls, record: str, element: Element) -> "_Stencil | None":
        """Return the stencil of a record and its tree, unless the text spells any value otherwise than the tree."""
        pieces = record.replace("<binary>", '<binary>"').replace("</binary>", '"</binary>').split('"')
        places = list(_places(element))
        markup = pieces[::2]
        if [value for *_, value in places] != pieces[1::2] or sum(map(len, markup)) > _LONGEST_MARKUP:
            return None
        stretches: list[tuple[str, _Slots, Element | None]] = []
        pattern, slots, in_arrays = "", _Slots(), False
        for before, (child, name, value) in zip(markup, places, strict=False):
            pattern += re.escape(before)
            in_arrays |= child.tag == "binaryDataArray"
            if name is None:
                stretches.append((pattern, slots, child))
                pattern, slots = "", []
            elif name in _VARYING or (name == "value" and value and not in_arrays):
                pattern += f'"{_PLAIN_VALUE}"'
                slots.append((child.attrib, name))
            else:
                pattern += re.escape(f'"{value}"')
        return cls(element, [*stretches, (pattern + re.escape(markup[-1]), slots, None)])

    def refill(self, text: str, at: int) -> int | None:
        """Take the values of the record that begins ``at``. Return its end, or nothing if it does not fit."""
        for match, slots, binary in self.stretches:
            if not (found := match(text, at)):
                return None
            for (attributes, name), value in zip(slots, found.groups(), strict=True):
                attributes[name] = value
            at = found.end()
            if binary is not None:
                end = text.find("<", at)
                binary.text = encoded = text[at:end]
                if end < 0 or "&" in encoded or not encoded.isascii():
                    return None
                at = end
        return at


def _places(element: Element) -> Iterator[tuple[Element, str | None, str]]:
    """Yield each value with its element and its attribute's name, in the order of the text. An array has no name."""
    for child in element.iter():
        yield from ((child, name, value) for name, value in child.attrib.items())
        if child.tag == "binary" and child.text:
            yield child, None, child.text


class _Unusual(Exception):
    """A record is for the real parser."""


def cut_records(blocks: Iterable[bytes]) -> Iterator[bytes | Element]:
    """Yield the bytes of a file with its plain records as elements, each valid only until the next is asked for.

    From the first comment, CDATA section or unusual record on, everything is left to the real parser.
    """
    stencils: list[_Stencil] = []
    blocks = iter(blocks)
    held, at, instructions = "", 0, 0
    for block in blocks:
        fresh = held[-1:] + block.decode(_BYTE_FOR_BYTE)
        held, at = held[at:] + fresh[-len(block) :], 0
        instructions += fresh.count("<?") if "?" in fresh else 0
        if instructions > 1 or ("!" in fresh and "<!" in fresh) or len(held) > _LONGEST_RECORD:
            break
        try:
            while (start := _START.search(held, at)) and (record := _record(held, start, stencils)):
                if not (before := held[at : start.start()]).isspace():
                    yield before.encode(_BYTE_FOR_BYTE)
                element, at = record
                yield element
        except _Unusual:
            break
        kept = start.start() if start else max(at, len(held) - _LONGEST_START)
        yield held[at:kept].encode(_BYTE_FOR_BYTE)
        at = kept
    yield held[at:].encode(_BYTE_FOR_BYTE)
    yield from blocks


def _record(text: str, start: re.Match[str], stencils: list[_Stencil]) -> tuple[Element, int] | None:
    """Return the record that begins at ``start``, and its end; or nothing if the text ends before it."""
    for stencil in stencils:
        if end := stencil.refill(text, start.start()):
            return stencil.element, end
    close = f"</{start[1]}>"
    if (end := text.find(close, start.end())) < 0:
        return None
    end += len(close)
    record = text[start.start() : end]
    if not record.isascii():
        raise _Unusual
    try:
        element = ElementTree.fromstring(record)
    except ElementTree.ParseError:
        raise _Unusual from None
    if len(stencils) < _MOST_STENCILS and (new := _Stencil.of(record, element)):
        stencils.insert(0, new)
    return element, end

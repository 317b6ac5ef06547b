"""Streaming the records of an XML file in bounded memory, without expanding entities."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath
from peakjury.formats.io.source import damaged, first_bytes, iter_blocks, wide_encoding
from peakjury.formats.io.stencils import cut_records

MOST_RECORD_BYTES = 512 << 20
MOST_RECORD_TAGS = 1_000_000
_MOST_DEPTH = 64
_BLOCK = 1 << 18
_HEAD_BLOCK = 1 << 13
_PROLOG_BLOCK = 1 << 12
_MOST_HEAD_BLOCKS = 1024
"""An element of a file's head is looked for in its first 8 MB."""


def root_name(path: StrPath) -> str:
    """Return the name of an XML file's first element, or nothing if the file is not XML."""
    start = first_bytes(path, 16_384)
    text = start.decode(wide_encoding(start) or "utf-8-sig", "ignore")
    found = re.match(r"(?s)\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:!DOCTYPE\s+)?(?:\w+:)?(\w+)", text)
    return found[1] if found else ""


def local(element: Element) -> str:
    """Return an element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def number(text: str | None) -> float:
    """Read the number in an attribute: NaN if there is none, and a ``ValueError`` if it is something else."""
    return float(text.replace(",", ".")) if text else float("nan")


def first_attributes(path: StrPath, name: str) -> dict[str, str]:
    """Return the attributes of the first element of this name, reading no further. Damage is for ``iter_records``."""
    found: list[dict[str, str]] = []

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == name:
            found.append(attributes)

    prolog = _Prolog(path)
    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    with suppress(expat.ExpatError, LookupError, ValueError):
        for block in islice(iter_blocks(path, _HEAD_BLOCK), _MOST_HEAD_BLOCKS):
            prolog.check(block)
            parser.Parse(block)
            if found:
                break
    return found[0] if found else {}


def iter_records(path: StrPath, names: Collection[str], is_mzml: bool = False) -> Iterator[Element]:
    """Yield each whole element with one of these ``names``, and forget everything else. Use it before the next."""
    blocks = iter_blocks(path, _BLOCK)
    return (record for _, record in iter_with_parents(path, names, cut_records(blocks) if is_mzml else blocks))


def iter_with_parents(
    path: StrPath, names: Collection[str], blocks: Iterable[bytes | Element]
) -> Iterator[tuple[Element, Element]]:
    """Yield the records of the XML in ``blocks``, each after its parent, of which only the attributes are sure."""
    builder = ElementTree.TreeBuilder()
    top = builder.start("top", {})  # holding the tree as it grows spares a Python event for every element
    parser, prolog = ElementTree.XMLParser(target=builder), _Prolog(path)
    size, tags, cut = 0, 0, False
    try:
        for block in blocks:
            if isinstance(block, Element):
                cut = True
                if local(block) in names:
                    yield top, block
                continue
            prolog.check(block)
            parser.feed(block)
            size, tags = size + len(block), tags + block.count(b"<")
            node, depth = top, 0
            while len(node) and local(node) not in names:
                finished, depth = node[:-1], depth + 1
                del node[:-1]
                if finished:
                    size = tags = 0
                    yield from _within(node, finished, names)
                if depth > _MOST_DEPTH:
                    raise damaged(path, "elements are nested too deeply")
                node = node[-1]
            if size > MOST_RECORD_BYTES or tags > MOST_RECORD_TAGS:
                raise damaged(path, f"one record has over {MOST_RECORD_BYTES >> 20} MB or {MOST_RECORD_TAGS:,} tags")
        parser.close()
    except InputError:
        raise
    except (ElementTree.ParseError, expat.ExpatError, LookupError, ValueError) as error:
        # The parser has not counted the lines of the records that were cut out.
        raise damaged(path, f"XML: {str(error).partition(': line')[0] if cut else error}") from None
    yield from _within(top, list(top), names)


def _within(parent: Element, elements: list[Element], names: Collection[str]) -> Iterator[tuple[Element, Element]]:
    waiting = [(parent, element) for element in reversed(elements)]
    while waiting:
        parent, element = waiting.pop()
        if local(element) in names:
            yield parent, element
        else:
            waiting.extend((element, child) for child in element[::-1])


class _Prolog:
    """Reads ahead of the real parser as far as the first element, which is where entities can be declared."""

    def __init__(self, path: StrPath) -> None:
        self.path, self.passed, self.parser = path, False, expat.ParserCreate()
        self.parser.EntityDeclHandler = self.parser.AttlistDeclHandler = self._refuse
        self.parser.StartElementHandler = self._pass

    def check(self, block: bytes) -> None:
        at = 0
        while not self.passed and at < len(block):
            self.parser.Parse(block[at : at + _PROLOG_BLOCK])
            at += _PROLOG_BLOCK

    def _pass(self, *_: object) -> None:
        self.passed, self.parser.StartElementHandler = True, None

    def _refuse(self, *_: object) -> None:
        raise InputError(f"{self.path} declares XML entities, which are not expanded. Remove its DOCTYPE.")

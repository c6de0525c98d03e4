"""PLY files, text and binary, of which only the vertices and the faces are kept."""

import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import shown
from hpcartic.bodies.meshes.polygons import Polygons, coordinates
from hpcartic.errors import InputError

# The codes are those of both NumPy and struct.
_TYPES = {
    name: code
    for code, names in {
        **{"b": "char int8", "B": "uchar uint8", "h": "short int16", "H": "ushort uint16"},
        **{"i": "int int32", "I": "uint uint32", "q": "int64", "Q": "uint64"},
        **{"e": "float16", "f": "float float32", "d": "double float64"},
    }.items()
    for name in names.split()
}
_END_OF_HEADER = re.compile(rb"^[ \t]*end_header[ \t\r]*\n", re.MULTILINE | re.IGNORECASE)
_BINARY = re.compile(rb"^[ \t]*format\s+binary", re.MULTILINE | re.IGNORECASE)
_CORNERS = ("vertex_indices", "vertex_index")

# Each property's values, for each item of an element. Those of a list are themselves sequences.
_Columns = dict[str, Any]


@dataclass(frozen=True)
class _Element:
    """A kind of item that the header declares, such as the vertices.

    Attributes:
        properties: The type of each one's values, and that of its length if it is a list.
    """

    name: str
    count: int
    properties: dict[str, tuple[str, str]] = field(default_factory=dict)

    def cut_short(self, found: int) -> InputError:
        return InputError(
            f"the file is cut short: its header counts {self.count:,} of '{self.name}', and "
            f"{found:,} follow; export it again"
        )


def is_binary_ply(data: bytes) -> bool:
    """Tell the two kinds apart."""
    end = _END_OF_HEADER.search(data)
    return _BINARY.search(data, 0, end.start() if end else len(data)) is not None


def read_binary_ply(data: bytes) -> Polygons:
    """Read a file of either byte order."""
    offset = end.end() if (end := _END_OF_HEADER.search(data)) else 0
    header = data[:offset].decode("latin-1").lower()
    order = ">" if re.search(r"^\s*format\s+binary_big", header, re.MULTILINE) else "<"
    items = {}
    for element in _read_header(header.split("\n"))[0]:
        items[element.name], offset = _unpack(element, data, offset, order)
    if data[offset:].strip(b"\0\x1a \r\n"):
        raise InputError("the file holds more than its header counts; export it again")
    with np.errstate(invalid="ignore"):
        vertices = np.column_stack([items["vertex"][axis] for axis in "xyz"]).astype(float)
    return _polygons(vertices, items.get("face", {}))


def read_text_ply(text: str) -> Polygons:
    """Read a file that has a line for each item."""
    lines = text.lower().split("\n")
    elements, start = _read_header(lines)
    rows = [
        (n, words) for n, line in enumerate(lines[start:], start + 1) if (words := line.split())
    ]
    vertices, faces = np.empty((0, 3)), {}
    for element in elements:
        own, rows = rows[: element.count], rows[element.count :]
        if len(own) < element.count:
            raise element.cut_short(len(own))
        if element.name == "vertex":
            columns = _split(element, own)
            points = [list(each) for each in zip(*(columns[axis] for axis in "xyz"), strict=True)]
            vertices = coordinates(points, [number for number, _ in own])
            if element.properties["x"][0] == "f":  # as the same file in binary would give
                with np.errstate(over="ignore"):
                    vertices = vertices.astype(np.float32).astype(float)
        elif element.name == "face":
            faces = _split(element, own)
    if rows:
        raise InputError(f"line {rows[0][0]}: the file holds more than its header counts")
    return _polygons(vertices, faces)


def _read_header(lines: list[str]) -> tuple[list[_Element], int]:
    """Give the elements in their order, and the number of the header's last line."""
    elements: list[_Element] = []
    for number, line in enumerate(lines, 1):
        match line.split():
            case ["element", name, count] if count.isdecimal() and len(count) < 20:
                elements.append(_Element(name, int(count)))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties[name] = _TYPES[kind], ""
            case ["property", "list", size, kind, name] if elements and {size, kind} <= {*_TYPES}:
                elements[-1].properties[name] = _TYPES[kind], _TYPES[size]
            case ["element" | "property", *_]:
                raise InputError(f"line {number}: {shown(line.strip())} cannot be read as PLY")
            case ["end_header"]:
                declared = {element.name: element.properties for element in elements}
                scalars = {n for n, (_, size) in declared.get("vertex", {}).items() if not size}
                if not scalars >= set("xyz"):
                    raise InputError("the header declares no 'vertex' with x, y and z")
                return elements, number
    raise InputError("this cannot be read as PLY: it has no 'end_header'; export it again")


def _split(element: _Element, rows: list[tuple[int, list[str]]]) -> _Columns:
    columns: _Columns = {name: [] for name in element.properties}
    for number, words in rows:
        place = 0
        try:
            for name, (_, size) in element.properties.items():
                if size:
                    length = max(int(words[place]), 0)
                    values = words[place + 1 : place + 1 + length]
                    columns[name].append([*map(int, values)] if name in _CORNERS else values)
                    place += length
                else:
                    columns[name].append(words[place])
                place += 1
        except (IndexError, ValueError):
            place = -1
        if not 0 <= place <= len(words):
            raise InputError(
                f"line {number}: {shown(' '.join(words))} is no whole '{element.name}' "
                f"({' '.join(element.properties)}); the file is cut short, or a count is wrong"
            )
    return columns


def _unpack(element: _Element, data: bytes, offset: int, order: str) -> tuple[_Columns, int]:
    """Read an element's items, at once if their lists are all as long as those of the first."""
    first, end = _unpack_each(element, min(element.count, 1), data, offset, order)
    if element.count and offset < end and offset + element.count * (end - offset) <= len(data):
        fields: list[Any] = []
        lengths = {}
        for name, (kind, size) in element.properties.items():
            if size:
                lengths[f"{name} length"] = len(first[name][0])
                fields.append((f"{name} length", order + size))
            fields.append((name, order + kind, np.shape(first[name][0])))
        items = np.frombuffer(data, fields, element.count, offset)
        if all((items[name] == length).all() for name, length in lengths.items()):
            return {name: items[name] for name in element.properties}, offset + items.nbytes
    return _unpack_each(element, element.count if element.properties else 0, data, offset, order)


def _unpack_each(
    element: _Element, count: int, data: bytes, offset: int, order: str
) -> tuple[_Columns, int]:
    columns: _Columns = {name: [] for name in element.properties}
    for number in range(count):
        try:
            for name, (kind, size) in element.properties.items():
                length = struct.unpack_from(order + size, data, offset)[0] if size else ""
                form = f"{order}{size}{length}{kind}"
                values = struct.unpack_from(form, data, offset)
                columns[name].append(values[1:] if size else values[0])
                offset += struct.calcsize(form)
        except struct.error:
            raise element.cut_short(number) from None
    return columns, offset


def _polygons(vertices: Floats, faces: _Columns) -> Polygons:
    lists: Any = next((faces[name] for name in _CORNERS if name in faces), [])
    try:
        sizes = np.fromiter(map(len, lists), np.int64)
        corners = lists if isinstance(lists, np.ndarray) else [n for each in lists for n in each]
        corners = np.array(corners, np.int64).ravel()
        return Polygons(vertices, corners, sizes, sizes.clip(3, 5), sizes == 4)
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected each face to list the numbers of its vertices") from None

"""Names that a case can ask for, each of which stands for something that one module defines."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")


class Registry(Mapping[str, T]):
    """A table of names. A module is imported only when a case uses its name.

    Args:
        package: Where the modules are.
        entries: For each name, "module:attribute".
    """

    def __init__(self, package: str, entries: Mapping[str, str]) -> None:
        self._package, self._entries = package, entries

    def __getitem__(self, name: str) -> T:
        module, _, attribute = self._entries[name].partition(":")
        found: T = getattr(import_module(f"{self._package}.{module}"), attribute)
        return found

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

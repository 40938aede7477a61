"""The public classes are thin handles on internal data, which the rest of the code passes around.

A handle offers its data through `__contents__`, as a path does through `__fspath__`, so that none
of it becomes part of the public interface.
"""

from typing import Protocol, TypeVar

Contents_co = TypeVar("Contents_co", covariant=True)
Contents = TypeVar("Contents")
Kind = TypeVar("Kind")


class Handle(Protocol[Contents_co]):
    def __contents__(self) -> Contents_co: ...


def contents(handle: Handle[Contents]) -> Contents:
    return handle.__contents__()


def filled(handle: Kind, data: object) -> Kind:
    """Give a frozen handle its data."""
    object.__setattr__(handle, "_contents", data)
    return handle

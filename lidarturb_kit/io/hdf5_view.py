"""A netCDF-4 file through HDF5 alone, which looks only at what is asked for.

The netCDF library reads every variable's header when it opens a file, and in a file of one ray that
is most of the time. These classes have as much of its interface as `Group` uses. Whatever they
cannot answer exactly as it would, they raise, and the caller then turns to the library.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5o, h5s, h5t

_COMMON = ((h5t.IEEE_F64LE, "<f8"), (h5t.IEEE_F32LE, "<f4"), (h5t.STD_I32LE, "<i4"))


@contextmanager
def hdf5_view(data: bytes) -> Iterator["GroupView"]:
    file = h5f.open_file_image(data)
    root = GroupView(h5g.open(file, b"/"), None)
    try:
        yield root
    finally:
        root.groups.clear()  # the file closes with its last reference, which these would keep


class _Holder:
    id: Any

    def ncattrs(self) -> list[str]:
        return self._attributes

    def getncattr(self, name: str) -> Any:
        stored = h5a.open(self.id, name.encode())
        value = _read(stored, stored.shape, _dtype(kind := stored.get_type()), kind)
        return value if value.dtype.kind in "fiu" else value.item().decode().replace("\0", "")

    @cached_property
    def _attributes(self) -> list[str]:
        names: list[str] = []
        h5a.iterate(self.id, lambda name: names.append(name.decode()))
        return names


class GroupView(_Holder):
    def __init__(self, group: Any, parent: "GroupView | None") -> None:
        self.id, self.parent = group, parent
        names: list[bytes] = []
        group.links.iterate(names.append)
        # Only the root's groups are looked for, since each look costs time.
        inner = [x for x in names if not parent and h5o.get_info(group, x).type == h5o.TYPE_GROUP]
        self.groups = {x.decode(): GroupView(h5g.open(group, x), self) for x in inner}
        self.variables = {x.decode(): VariableView(group, x) for x in names if x not in inner}

    def __getitem__(self, name: str) -> "VariableView":
        return self.variables[name]


class VariableView(_Holder):
    def __init__(self, group: Any, name: bytes) -> None:
        self._place = group, name

    @cached_property
    def id(self) -> Any:  # type: ignore[override]
        return h5d.open(*self._place)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.id.shape)

    @cached_property
    def dtype(self) -> np.dtype:
        return _dtype(self._type)

    @cached_property
    def _type(self) -> Any:
        return self.id.get_type()

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def set_auto_maskandscale(self, wanted: bool) -> None:
        assert not wanted

    def __getitem__(self, everything: Any) -> np.ndarray:
        if not self.id.get_storage_size():
            raise LookupError("it was never written, or is only a dimension")
        return _read(self.id, self.shape, self.dtype, self._type, h5s.ALL, h5s.ALL)


def _read(stored: Any, shape: Any, dtype: np.dtype, kind: Any, *spaces: Any) -> np.ndarray:
    values = np.empty(shape, dtype)
    stored.read(*spaces, values, kind if dtype.kind in "fiu" else None)
    return values


def _dtype(kind: Any) -> np.dtype:
    """h5py takes long to work out even the commonest ones."""
    return np.dtype(next((x for known, x in _COMMON if kind.equal(known)), None) or kind.dtype)

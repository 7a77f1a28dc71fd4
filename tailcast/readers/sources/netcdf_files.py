"""Opens NetCDF files: whole ones with netCDF4, and those read by ranges with h5netcdf."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tailcast.models.base import DataError
from tailcast.readers.content import Content
from tailcast.readers.sources.array_file import ArrayFile, Groups, as_damage, called
from tailcast.runtime.netcdf_lock import netcdf_lock

HDF5 = b"\x89HDF"
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5)
NETCDF_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".nc.gz")
CHUNK_CACHE_BYTES = 16 * 2**20  # for each variable that is read
_SMALL_BYTES = 32 * 2**20
# A variable's function that reads a box, its type, any chunks, and whether they are compressed.
Layout = tuple[Callable[[Any], Any], Any, Any, bool]


def netcdf_file(name: str, content: Content) -> ArrayFile:
    """Return the NetCDF file that is in memory or on disk."""
    title = called("NetCDF file", name)
    return ArrayFile(name, "netcdf", partial(opened, title, content), partial(as_damage, title))


@contextmanager
def opened(title: str, content: Content) -> Iterator[Groups]:
    """Yield the file's groups. Refuse one that is cut short, or that draws on other files."""
    with ExitStack() as stack:
        with as_damage(title, Exception), netcdf_lock(), warnings.catch_warnings(action="ignore"):
            import netCDF4

            place = content.place
            if content.startswith(HDF5):
                with content.open() as stream:
                    checked_filters(title, stream)
            else:
                place = _whole_classic(content)
            netCDF4.set_chunk_cache(CHUNK_CACHE_BYTES)
            file = (
                netCDF4.Dataset(place)
                if isinstance(place, Path)
                else netCDF4.Dataset("upload", memory=place)
            )
            stack.callback(netcdf_lock()(file.close))
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            groups = groups_of(title, file, "/", _netcdf4_attributes, _netcdf4_layout)
        yield groups


def checked_filters(title: str, stream: Any) -> set[int]:
    """Return the ids of an HDF5 file's filters. Refuse the file if it points to other files."""
    import h5py

    filters: set[int] = set()
    with h5py.File(stream, "r") as file:
        links: dict[bytes, int] = {}
        file.id.links.visit(lambda name, link: links.update({name: link.type}), info=True)
        outside = not set(links.values()) <= {h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT}
        for name in (name for name, kind in links.items() if kind == h5py.h5l.TYPE_HARD):
            if isinstance(item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
                stored = item.get_create_plist()
                outside |= stored.get_layout() == h5py.h5d.VIRTUAL
                outside |= stored.get_external_count() > 0
                filters |= {stored.get_filter(n)[0] for n in range(stored.get_nfilters())}
    if outside:
        raise DataError(
            f"{title} points to other files, by an external link, external storage or a virtual "
            "dataset. Save it as one file that holds its values."
        )
    return filters


def groups_of(
    title: str,
    group: Any,
    path: str,
    attributes: Callable[[Any], dict[str, Any]],
    layout: Callable[[Any], Layout],
) -> Groups:
    """Return a group of netCDF4 or h5netcdf, and those below it."""
    from tailcast.readers.sources.lazy import StoredArray, lazy_group, lazy_variable

    variables = {}
    for name, variable in group.variables.items():
        read, dtype, chunks, compressed = layout(variable)
        array = StoredArray(title, read, variable.shape, dtype, chunks, compressed)
        variables[name] = lazy_variable(variable.dimensions, array, attributes(variable))
    groups = {path: lazy_group(title, variables, attributes(group))}
    for name, inner in group.groups.items():
        groups |= groups_of(title, inner, f"{path.rstrip('/')}/{name}", attributes, layout)
    return groups


def _netcdf4_attributes(item: Any) -> dict[str, Any]:
    found = {}
    for name in item.ncattrs():
        try:
            found[name] = item.getncattr(name)
        except KeyError:  # of a type that the library does not read
            continue
    return found


def _netcdf4_layout(variable: Any) -> Layout:
    import netCDF4

    dtype = object if isinstance(variable.datatype, netCDF4.VLType) else variable.dtype
    chunks, compressed = variable.chunking(), any((variable.filters() or {}).values())
    read = netcdf_lock()(variable.__getitem__)
    return read, dtype, None if chunks == "contiguous" else chunks, compressed


def _whole_classic(content: Content) -> bytes | Path:
    """Return what to open for a classic file. Raise if it is cut short.

    From disk, the library would read the values that are lacking as zeros.
    """
    place = content.place
    try:
        _last_values(np.memmap(place, mode="r").data if isinstance(place, Path) else place)
    except (OSError, RuntimeError, IndexError):
        if len(content) >= _SMALL_BYTES:
            raise
        # The library reads a header in blocks, which may pass the end of a short file.
        whole = content.whole()
        zeros, ones = (whole + filler * (len(whole) + 8192) for filler in (b"\0", b"\xff"))
        if _last_values(zeros) != _last_values(ones):
            raise
        return zeros
    return place


def _last_values(classic: bytes | memoryview) -> list[bytes]:
    """Return the last value of each variable of a classic file. Raise if one lies past its end."""
    import netCDF4

    with netCDF4.Dataset("upload", memory=classic) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        filled = (each for each in file.variables.values() if each.size)
        return [np.asarray(each[(slice(-1, None),) * each.ndim]).tobytes() for each in filled]

"""Finding the damage that the HDF5 library would never return from.

Texts and the lists of a variable's dimensions lie in "global heaps", which have no checksum. The
library steps through a heap by the size that each entry states, so a size of zero, as a lost disk
block leaves, holds it for ever in C, where Ctrl-C is not heard. We take the same steps first. That
needs no clock, so a slow machine cannot make a sound file look damaged.
"""

import gc
import os
import struct
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

SIGNATURE = b"\x89HDF"
_HEAP_START = b"GCOL\x01\0\0\0"  # with its version
_SIZE_FORMATS = {2: "H6x", 4: "I4x", 8: "Q"}  # by the file's bytes to a size; padded to 8
_HEADER_BYTES = 16  # of a heap, and of each entry
_CHUNK_BYTES = 2**20


def _heap_starts(file: BinaryIO, length: int) -> Iterator[int]:
    for offset in range(0, length, _CHUNK_BYTES):
        file.seek(offset)
        chunk = file.read(_CHUNK_BYTES + len(_HEAP_START) - 1)
        place = -1
        while (place := chunk.find(_HEAP_START, place + 1)) >= 0:
            yield offset + place


def _entries_fill(heap: bytes, header: struct.Struct) -> bool:
    place, last = _HEADER_BYTES, len(heap) - _HEADER_BYTES
    while place <= last:
        number, size = header.unpack_from(heap, place)
        if number:
            place += _HEADER_BYTES + (size + 7) // 8 * 8
        elif size >= _HEADER_BYTES:  # free space, whose size counts its header
            place += size
        else:
            return False
    return place <= len(heap)


def _check_heaps(file: BinaryIO) -> None:
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    start = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    size_bytes = start[14 if start[8] < 2 else 10]  # by the version of the file's first block
    if size_bytes not in _SIZE_FORMATS:
        raise ValueError("its first block is broken")
    header = struct.Struct("<H6x" + _SIZE_FORMATS[size_bytes])
    checked_to = 0
    for offset in _heap_starts(file, length):
        file.seek(offset + len(_HEAP_START))
        size = int.from_bytes(file.read(size_bytes), "little")
        if offset < checked_to or size > length - offset:
            continue  # a text or a number that looks like a heap; or one that the library refuses
        file.seek(offset)
        if not _entries_fill(file.read(size), header):
            raise ValueError(f"the block of texts at byte {offset:,} is broken")
        checked_to = offset + size


def check_sound(file: BinaryIO) -> None:
    """Raise ValueError if this HDF5 file is too damaged to hand to a reader."""
    import h5py

    _check_heaps(file)
    try:  # if h5netcdf fails this early, it prints a traceback as it is cleared away
        with h5py.File(file, "r") as opened:
            list(opened.attrs)
    except (OSError, KeyError, RuntimeError, OverflowError) as error:
        raise ValueError(str(error)) from None


@contextmanager
def closing_on_failure() -> Iterator[None]:
    """A reader that fails keeps its file open while the error lives, so Windows cannot replace it."""
    try:
        yield
    except Exception as error:
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        if isinstance(error, AttributeError):  # older h5netcdf takes an unreadable part for None
            raise ValueError("a part of it cannot be read") from error
        raise

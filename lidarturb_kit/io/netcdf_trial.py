"""Opening a netCDF-4 file in another process first, since damage can make HDF5 loop or crash.

Neither can be caught in the process where it happens. Run as a script, this is that other process.
"""

import atexit
import faulthandler
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

_helpers: dict[int, Any] = {}  # by process id, so that a fork starts its own
_ONE_AT_A_TIME = threading.Lock()
_HEAP_HEADER = 16  # bytes, before a heap and before each object in it


def heaps_are_whole(data: bytes) -> bool:
    """Whether an HDF5 file needs no trial, which would double the time that a small one takes.

    The library loops where the sizes in a global heap do not add up. Its headers have checksums.
    """
    for heap in re.finditer(b"GCOL", data):
        at = heap.start() + _HEAP_HEADER
        end = heap.start() + int.from_bytes(data[at - 8 : at], "little")
        while at + _HEAP_HEADER <= end <= len(data):
            size = int.from_bytes(data[at + 8 : at + _HEAP_HEADER], "little")
            if data[at : at + 2] == b"\0\0":  # free space, which must fill the heap
                at += size
                if at != end:
                    return False
            else:
                at += _HEAP_HEADER + -(-size // 8) * 8
        if not at <= end <= len(data):
            return False
    return b"OHDR" in data  # the older kind of header has none


def opens_in_time(name: str, memory: bytes | None, seconds: float) -> bool:
    """False if the library hangs or crashes. Its ordinary errors are left to the caller."""
    with _ONE_AT_A_TIME:
        helper = _helpers.get(os.getpid())
        answered = False
        try:
            if helper is None or helper.poll() is not None:
                _stop()
                helper = _helpers[os.getpid()] = subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
            pipes: Any = helper
            pickle.dump((name, memory, seconds), pipes.stdin)
            pipes.stdin.flush()
            # A helper that cannot even begin says nothing about the file.
            if not pipes.stdout.read(1):
                return True
            answered = bool(pipes.stdout.read(1))
            return answered
        except OSError:
            return True
        finally:
            if not answered:
                _stop()


@atexit.register
def _stop() -> None:
    if helper := _helpers.pop(os.getpid(), None):
        with suppress(OSError), helper:
            helper.kill()


def _visit(group: Any) -> None:
    """Read what lies in HDF5's heaps, which have no checksum: attributes and strings."""
    for holder in (group, *group.variables.values()):
        with suppress(Exception):
            vars(holder)
            if holder is not group and holder.dtype is str:
                holder[...]
    for child in group.groups.values():
        _visit(child)


def _serve() -> None:
    import netCDF4

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while True:  # until the pipe closes
        name, memory, seconds = pickle.load(sys.stdin.buffer)
        os.write(1, b"(")
        faulthandler.dump_traceback_later(seconds, exit=True)  # works while C code holds the GIL
        with suppress(Exception), netCDF4.Dataset(name, memory=memory) as dataset:
            _visit(dataset)
        faulthandler.cancel_dump_traceback_later()
        os.write(1, b")")


if __name__ == "__main__":
    _serve()

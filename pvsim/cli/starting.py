"""Keeping the garbage collector from slowing a command's start and end."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting(pause: bool = True) -> Iterator[None]:
    """Exempt what a block imports from collection, which would search it again and again.

    No user's code may run in the block: a file that it left open would not be flushed at exit.
    A block that may compile kernels makes too much garbage to `pause` the collector.
    """
    modules, enabled = len(sys.modules), gc.isenabled()
    if pause:
        gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if enabled:
            gc.enable()

"""Keeping PROJ off the network, whatever its environment says."""

from collections.abc import Iterator
from contextlib import contextmanager

from .crs import pyproj_module


@contextmanager
def offline() -> Iterator[None]:
    network = pyproj_module().network
    enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(enabled)

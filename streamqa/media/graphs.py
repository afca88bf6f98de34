"""Frees PyAV's filter graphs, which it cannot close."""

import gc

import av


def untie_graphs(*graphs: av.filter.Graph) -> None:
    """A graph is in a cycle with its filters, so its buffers would wait for a full collection. It is unusable after."""
    for held in gc.get_referents(*graphs):
        if isinstance(held, dict | list):
            held.clear()

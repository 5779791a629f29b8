"""What clients and the aggregator agree on, with no I/O.

Internal: the wire format in docs/protocol.md is stable, these Python names are not.
"""

__all__: list[str] = []

"""The aggregator: procedures, the permutation test, storage and the REST API.

Internal: the routes and the stored formats are stable, these Python names are not.
"""

__all__: list[str] = []

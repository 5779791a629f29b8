"""Queries: public descriptions of randomisers, each epsilon-LDP whatever its parameters.

A query holds no probability and no epsilon. The client takes epsilon from the study that it
pinned and derives every threshold itself, so an aggregator cannot ask for less noise.
"""

from typing import Annotated

from pydantic import Field

from ldptest_protocol.queries.bit import BitQuery
from ldptest_protocol.queries.cuts import CutsQuery
from ldptest_protocol.queries.hypercube import HypercubeQuery
from ldptest_protocol.queries.laplace import LaplaceQuery
from ldptest_protocol.queries.rounding import RoundingQuery
from ldptest_protocol.queries.subset import LevelQuery, SubsetQuery
from ldptest_protocol.queries.unary import UnaryQuery

__all__ = [
    "BitQuery",
    "CutsQuery",
    "HypercubeQuery",
    "LaplaceQuery",
    "LevelQuery",
    "Query",
    "RoundingQuery",
    "SubsetQuery",
    "UnaryQuery",
]

Query = Annotated[
    UnaryQuery
    | BitQuery
    | HypercubeQuery
    | LaplaceQuery
    | SubsetQuery
    | LevelQuery
    | CutsQuery
    | RoundingQuery,
    Field(discriminator="kind"),
]

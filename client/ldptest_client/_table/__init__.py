"""Reading people from a table, as people really save or type it.

One pass over the file keeps a few bytes a person, whatever the width of its rows. Whatever is
left out or taken for granted on the way is logged, for the holder alone.
"""

from ldptest_client._table.layout import DELIMITERS, Format, Layout, is_standard_input
from ldptest_client._table.table import Reading, Table

__all__ = ["DELIMITERS", "Format", "Layout", "Reading", "Table", "is_standard_input"]

"""A result in words, tables and positions: the same in a terminal, a notebook and a page."""

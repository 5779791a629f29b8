"""Reading people from a table, as people really save or type it.

`formats` turns any file into blocks of text, `rows` picks the people out of a sheet or a CSV, and
`columns` reads their cells. What is left out or taken for granted is logged, for the holder alone.
"""

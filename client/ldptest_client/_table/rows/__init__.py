"""Which rows of a text or a sheet are its header, which are people, and which are neither."""

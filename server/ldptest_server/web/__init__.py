"""The operator's pages, and a result as one HTML file."""

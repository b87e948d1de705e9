"""From a file to a table, and the example data."""

"""Read a laboratory's export as a table. `tables.read_table` is the way in."""

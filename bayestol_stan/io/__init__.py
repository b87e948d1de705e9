"""Reading tables, the example data, and saved fits."""

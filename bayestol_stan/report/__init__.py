"""An answer in words, in plots and as an HTML page."""

"""Tables, read in three stages that do not mix: cells from a file, a layout, and what the layout makes of the cells."""

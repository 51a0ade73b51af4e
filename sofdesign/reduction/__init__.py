"""Model reduction, for the design and the plots of large plants."""

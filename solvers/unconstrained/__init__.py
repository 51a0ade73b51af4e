"""Methods without constraints. They are not in `METHODS`, whose KKT test does not suit kinks."""

"""A design as the search sees it: criteria of a static gain, and their matrix inequalities."""

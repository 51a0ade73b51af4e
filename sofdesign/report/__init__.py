"""A controller under review: `review` recomputes, `tables` words it, and `page` writes HTML."""

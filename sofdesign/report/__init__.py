"""A controller under review: `review` checks it, `tables` formats it, `page` writes HTML."""

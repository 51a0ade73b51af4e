"""Matrix variables, bilinear matrix expressions, and the problems made of them."""

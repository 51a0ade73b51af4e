"""Branch and bound over the free entries of a gain, which yields a proof by partition."""

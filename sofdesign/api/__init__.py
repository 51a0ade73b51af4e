"""The calls that users make: they convert arguments, and add conveniences to results."""

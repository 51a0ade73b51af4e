"""From a design task to a bilinear matrix inequality with a strictly feasible point."""

"""Plants, plain state-space systems and controllers."""

from sofdesign.system.state_space import System, as_gain, close_loop, closed_loop

__all__ = ["System", "as_gain", "close_loop", "closed_loop"]

"""Plants, plain state-space systems and controllers."""

from sofdesign.system.state_space import System, close_loop

__all__ = ["System", "close_loop"]

"""A reader for MATLAB scripts that build matrices. It needs no MATLAB and executes no code.

Text becomes tokens (`lexer`), then a tree (`parser`), then variables (`evaluator`), all within
fixed `limits`.
"""

from complib_data.matlab.errors import MatlabError
from complib_data.matlab.scripts import read_script, run_script
from complib_data.matlab.text import decode_text

__all__ = ["MatlabError", "decode_text", "read_script", "run_script"]

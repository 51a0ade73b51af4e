"""The formats of MATLAB and Octave."""

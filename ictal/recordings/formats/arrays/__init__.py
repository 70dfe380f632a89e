"""Plain arrays: in memory, or in the files of NumPy and MATLAB."""

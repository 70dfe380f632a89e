"""One `BedAnalysis` for each admission, and the thread that runs them."""

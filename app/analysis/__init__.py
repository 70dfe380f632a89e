"""One `BedAnalysis` for each admission, and the thread or the processes that run them."""

"""Each patient's trends, gathered from the analysis and kept across restarts."""

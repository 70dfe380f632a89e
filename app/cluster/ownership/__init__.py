"""Which node holds which bed, and what a node does with those that it holds."""

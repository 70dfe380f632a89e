"""How many beds a core carries. docs/capacity.md has the method and the figures."""

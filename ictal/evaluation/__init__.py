"""Training and evaluation on folders of labelled recordings."""

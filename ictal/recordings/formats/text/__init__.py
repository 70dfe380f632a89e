"""Reads columns of text as people, programs and spreadsheets save them."""

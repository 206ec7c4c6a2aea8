"""Canonical rows: those of a term, less the tokens that no canonical tokens can go on from."""

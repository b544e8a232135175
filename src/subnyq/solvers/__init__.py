"""Iterations and bookkeeping that the methods share."""

"""Bounds and proofs of infeasibility that need no search."""

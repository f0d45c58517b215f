"""Compiling the kernels, their cache, and vector instructions."""

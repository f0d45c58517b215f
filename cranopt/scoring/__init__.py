"""Judging a design, and mending one."""

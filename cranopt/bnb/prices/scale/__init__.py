"""Boxes that leave the common scale of all powers open, for large channel errors."""

"""What every part uses: array types, validation, size limits and warnings."""

"""Why a problem has no design, and what loosening a limit would give. Both rest on `solve`."""

"""The price search: bound a box by pricing all that couples the users."""

"""What stored fits predict with: plain arrays, and NumPy alone.

This code gives each stored format its meaning, so its results never change. It imports nothing that
fits, and `tests/fixtures/` pins it. A model of another shape gets a new class.
"""

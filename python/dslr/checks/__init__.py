"""Warnings and refusals about data that can be read, but cannot bear what is asked of them."""

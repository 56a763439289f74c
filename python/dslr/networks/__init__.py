"""The settings of a network, and its training."""

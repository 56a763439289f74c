"""Each patient's treatment effect on survival, at every time of follow-up."""

from dslr.simulation import simulate_data

__all__ = ["simulate_data"]

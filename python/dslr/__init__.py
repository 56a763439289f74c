"""Each patient's treatment effect on survival, at every time of follow-up."""

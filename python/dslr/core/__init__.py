"""The Deep Survival Learner. It reads arrays; start at `learner`."""

"""From checked arrays to a fitted model: cross-fit the scores, then regress them."""

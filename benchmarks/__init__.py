"""Timings of each estimator beside its nearest peer, and of how its cost grows."""

"""Risk studies: a plant's power through battery and grid into mergeable tallies, and from those to metrics."""

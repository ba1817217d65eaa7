"""Risk studies: a plant's power through battery and grid into tallies that merge, and from those to metrics."""

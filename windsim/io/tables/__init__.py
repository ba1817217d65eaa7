"""The parts of the reader, one job per module. The public entry is :mod:`windsim.io.read`."""

"""Labelled circuits in, shots out: the run directory, job planning and the back ends."""

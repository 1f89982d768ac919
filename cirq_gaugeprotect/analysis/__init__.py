"""From shots to numbers: files, estimates, readout correction and post-selection."""

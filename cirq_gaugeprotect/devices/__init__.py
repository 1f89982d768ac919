"""Specifications, calibrations, configuration files and placement."""

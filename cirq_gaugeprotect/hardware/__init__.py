"""Devices, placement, compilation, virtual devices and submission."""

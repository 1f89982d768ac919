"""Trotter steps on a matrix product state, for lattices that no state vector can hold."""

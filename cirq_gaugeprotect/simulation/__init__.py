"""Classical simulation: qsim, the sector engine and continuous time."""

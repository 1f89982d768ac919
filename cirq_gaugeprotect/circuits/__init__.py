"""Gates, the Trotter builder, noise models and the `protect` transformer."""

"""Models, errors, protection terms, sectors and sequences, as immutable values."""

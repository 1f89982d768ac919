"""From any circuit to native gates; compensation and twirling."""

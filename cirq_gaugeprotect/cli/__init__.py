"""The `gaugeprotect` command: it parses, calls the library and prints."""

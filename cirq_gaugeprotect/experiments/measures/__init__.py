"""The measures against noise, one to a file. `Mitigation.measures` lists those in use."""

"""The truth: flights, noise and the medium, stepped a tick at a time with no I/O."""

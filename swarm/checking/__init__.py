"""Finding what is wrong with a log that reads without error."""

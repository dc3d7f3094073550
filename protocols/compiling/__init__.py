"""How the work for each frame, package and range is compiled. docs/architecture.md says how to write such code."""

"""What to simulate: the schema, its loader, and the bundled scenarios and studies."""

"""What crosses the air and the wire. It knows neither estimation nor truth."""

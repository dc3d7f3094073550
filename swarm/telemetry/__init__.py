"""A run live on MQTT: publishing it, and watching it."""

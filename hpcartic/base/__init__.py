"""What every layer uses: messages, registries, lazy arrays, random streams and timers."""

"""What a run watches in itself, and warns of."""

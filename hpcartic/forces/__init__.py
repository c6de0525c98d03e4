"""What pushes, pulls and stirs the bodies."""

"""Running a case into an output folder: frames, checkpoints, stopping and resuming."""

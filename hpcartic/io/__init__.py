"""Files: cases, trajectories, checkpoints and exports."""

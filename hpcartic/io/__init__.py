"""Files: cases, legacy projects, trajectories, checkpoints and exports."""

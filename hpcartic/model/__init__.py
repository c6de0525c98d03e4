"""What is simulated. No MPI and no files."""

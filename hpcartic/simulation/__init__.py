"""A problem in motion: its parts joined, spread over ranks, and watched. No files."""

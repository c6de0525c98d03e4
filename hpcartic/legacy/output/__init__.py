"""The original's output files, for the scripts that read them. Only the root rank writes."""

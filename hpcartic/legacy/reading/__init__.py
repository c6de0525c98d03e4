"""From a project's files to a case; start at `reader`. Its Python is parsed, and never run."""

"""What can be learnt from a run: observables, flow fields and pictures."""

"""What all limits share: usage, warnings, trials, evidence and counting programs."""

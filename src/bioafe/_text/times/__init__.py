"""Times as they are written, and the rate and gaps that they show."""

"""Our recordings."""

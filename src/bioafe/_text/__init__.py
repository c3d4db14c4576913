"""Text to named channels, for ports and files alike."""

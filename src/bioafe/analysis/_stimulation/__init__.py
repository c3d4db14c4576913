"""The stimulator's streams."""

"""The layers of a text protocol's decoder: lines, following, holding, learning."""

"""Starting models: horizons tracked on sections, and a layered model from the gathers alone."""

"""One module for each geometry, which turns its traces into a problem for the flow."""

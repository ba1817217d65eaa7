"""The stages of wind and solar plants, and how a scenario becomes a pipeline of them."""

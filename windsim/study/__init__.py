"""Running models: scenarios, the streaming runner and its summaries."""

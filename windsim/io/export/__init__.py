"""Series for other tools: what to take from a file, the table that each tool expects, and its file."""

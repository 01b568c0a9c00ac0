"""The pages. Each has `layout`, its fixed part, and `server`, which fills it from the address."""

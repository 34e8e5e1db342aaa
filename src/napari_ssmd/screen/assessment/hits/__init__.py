"""Which wells and treatments differ from those that are inactive."""

"""Numbers, text, JSON and durable writes. Nothing here knows of optics."""

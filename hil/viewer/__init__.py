"""The window of `hil view`. Only `opening` and `display` may be imported where Qt is missing."""

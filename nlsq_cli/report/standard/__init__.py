"""The standard listing."""

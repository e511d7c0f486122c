"""The local least-squares solver, for many problems at once, and its linear algebra."""

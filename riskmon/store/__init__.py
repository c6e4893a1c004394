"""PostgreSQL: the schema, every query, bulk COPY and the embedded server."""

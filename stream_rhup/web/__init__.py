"""The dashboard, its API and metrics, and the report that `mine` can write."""

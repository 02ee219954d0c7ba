"""From a view of a window and a query to a snapshot."""

"""All that talks to the outside. The core finds these by URL scheme, through entry points."""

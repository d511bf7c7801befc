"""What each step of the workflow depends on, so that no result is stale and none is redone."""

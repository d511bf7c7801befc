"""Linear IV with many, possibly weak, instruments."""

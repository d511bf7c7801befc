"""From a table and a specification to a pruned design, with rows grouped into cells."""
